/*
 * Copies and compares files in constant memory, and keeps holes as holes. Failure is a negative
 * errno.
 */
#ifndef WAYBACK_TRANSFER_H
#define WAYBACK_TRANSFER_H

#include <stdint.h>

int transfer_sparse(int from, int to, uint64_t length); /* at the same offsets; `to` is empty */
int transfer_hole(int fd, uint64_t offset, uint64_t length);
/* An unnamed file for this many bytes. */
int scratch_file_open(uint64_t size);

enum {
    FILES_DIFFER = 1
};
int files_compare(int left, int right, uint64_t size); /* 0 if that many bytes are equal */

#endif
