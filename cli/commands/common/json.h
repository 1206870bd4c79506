/*
 * Prints one object a line on stdout: json_begin, fields, json_end.
 *
 * A string that is not UTF-8 has U+FFFD in place of each bad byte, and is followed by a field
 * KEY_hex with its exact bytes.
 */
#ifndef WAYBACK_JSON_H
#define WAYBACK_JSON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

void json_begin(void);
void json_end(void);

void json_string(const char *key, const char *value); /* NULL gives null */
void json_bytes(const char *key, const char *bytes, size_t length);
void json_number(const char *key, uint64_t value);
void json_number_or_null(const char *key, uint64_t value, bool is_known);
void json_bool(const char *key, bool value);
void json_null(const char *key);

/* Unix time, rounded up to a microsecond: it survives a double, and is a WHEN after the event. */
void json_time(const char *key, int64_t nanoseconds);

#endif
