/* Unnamed temporary files: in memory if they are small, else on a disk. */
#ifndef WAYBACK_SCRATCH_H
#define WAYBACK_SCRATCH_H

#include <stdint.h>

/* With space for `size` bytes, if that can be found. Failure is a negative errno. */
int scratch_file_open(uint64_t size);

#endif
