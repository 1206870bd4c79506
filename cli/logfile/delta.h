/*
 * Turns a segment's data into pool and map blocks. Whatever the pool already holds, at any offset,
 * becomes a reference to it. Memory does not grow with the data. Errors are left in the writer.
 */
#ifndef WAYBACK_DELTA_H
#define WAYBACK_DELTA_H

#include "cli/logfile/block.h"

struct delta;

/* `expected_size` only sizes the index. */
struct delta *delta_open(struct block_writer *writer, uint64_t expected_size);
void delta_add(struct delta *delta, const void *bytes, size_t length);
uint64_t delta_size(const struct delta *delta); /* of all that was added */

/* Writes what remains, and returns the hash of all that was added. */
uint64_t delta_close(struct delta *delta);

#endif
