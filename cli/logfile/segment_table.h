/* The block of a segment that holds its records, a column for each field. */
#ifndef WAYBACK_SEGMENT_TABLE_H
#define WAYBACK_SEGMENT_TABLE_H

#include "cli/base/buffer.h"
#include "cli/logfile/log_file.h"

void table_encode(const struct stored_record *records, size_t count, struct buffer *table);

/* A quick look: false only if no record is about this name, or about all names. */
bool table_may_concern(const uint8_t *table, size_t length, const char *name);

/* Visits `count` records, of which `log` and the segments of payloads are not set. */
bool table_decode(const uint8_t *table, size_t length, size_t count,
                  void (*visit)(void *context, struct stored_record *stored), void *context);

#endif
