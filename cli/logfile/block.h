/* Compresses a segment's blocks into a file, one after another. The first error sticks. */
#ifndef WAYBACK_BLOCK_H
#define WAYBACK_BLOCK_H

#include "cli/logfile/segment_format.h"

struct block_writer {
    int fd;
    uint64_t offset; /* of the next block */
    uint64_t salt;
    struct buffer directory;
    unsigned thorough_count; /* blocks that were given the slow level of compression */
    int error;
};

struct block block_write(struct block_writer *writer, enum block_kind kind,
                         const struct buffer *bytes, uint64_t data_start);

/* Reads a block back, through the block cache. NULL after an error. */
const uint8_t *block_reread(struct block_writer *writer, const struct block *block);

void block_writer_release(struct block_writer *writer);

#endif
