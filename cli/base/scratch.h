/* Temporary files, and work on files that minds their holes. Failure is a negative errno. */
#ifndef WAYBACK_SCRATCH_H
#define WAYBACK_SCRATCH_H

#include <stdint.h>

int scratch_file_open(uint64_t size); /* an unnamed one, with room for this many bytes */
int file_punch_hole(int fd, uint64_t offset, uint64_t length);

enum {
    FILES_DIFFER = 1
};
int files_compare(int left, int right, uint64_t size); /* 0 if that many bytes are equal */

#endif
