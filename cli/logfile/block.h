/* The compressed blocks of a segment: writing them, unpacking them, and a cache of the unpacked. */
#ifndef WAYBACK_BLOCK_H
#define WAYBACK_BLOCK_H

#include "cli/base/buffer.h"
#include "cli/logfile/segment_format.h"
#include "format.h"

struct block {
    struct block_entry entry;
    uint64_t file_offset;
};

/* Checks and decompresses a block into memory that the caller frees. NULL if it is damaged. */
uint8_t *block_unpack(const struct block_entry *entry, const uint8_t *packed, uint64_t salt);

/* One cache for all unpacked blocks. What it returns lasts until the next block_cache_add. */
const void *block_cache_find(const void *owner, uint64_t key);
void block_cache_add(const void *owner, uint64_t key, void *bytes /* now its own */, size_t size);
void block_cache_drop(const void *owner);
void block_cache_set_budget(size_t bytes);

/* Writes blocks into a file, one after another. The first error sticks. */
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
