/* Builds a string in a fixed buffer, without allocating. Safe in a signal handler. */
#ifndef WAYBACK_TEXT_H
#define WAYBACK_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The string is always terminated. `overflowed` tells if it was cut short. */
struct text {
    char *bytes;
    size_t capacity;
    size_t length;
    bool overflowed;
};

struct text text_start(char *buffer, size_t capacity);
void text_add(struct text *text, const char *string);
void text_add_bytes(struct text *text, const char *bytes, size_t length);
void text_add_decimal(struct text *text, uint64_t value);
void text_add_hex(struct text *text, uint64_t value); /* 16 digits */
/* Adds at most `limit` bytes, with a "?" for each character that could steer a terminal. */
void text_add_printable(struct text *text, const char *string, size_t limit);

void text_copy(char *buffer, size_t capacity, const char *string); /* cuts it short if need be */

#endif
