/* Moves bytes between files in constant memory, and keeps holes as holes. */
#ifndef WAYBACK_TRANSFER_H
#define WAYBACK_TRANSFER_H

#include <stdbool.h>
#include <stdint.h>

/* These return a negative errno. */
int transfer_sparse(int from, int to, uint64_t length); /* at the same offsets; `to` is empty */
int transfer_hole(int fd, uint64_t offset, uint64_t length);
/* An unnamed file for this many bytes. */
int scratch_file_open(uint64_t size);

bool files_are_equal(int left, int right, uint64_t size);

#endif
