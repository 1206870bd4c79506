/* Unnamed temporary files: in memory if they are small, else on a disk. */
#ifndef WAYBACK_SCRATCH_H
#define WAYBACK_SCRATCH_H

#include <stdint.h>

#include "cli/base/buffer.h"

/* With space for `size` bytes, if that can be found. Failure is a negative errno. */
int scratch_file_open(uint64_t size);

/* Reads all of one into an empty buffer, and puts a NUL after the bytes. */
int scratch_file_read(int fd, struct buffer *bytes);

#endif
