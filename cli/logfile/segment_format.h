/*
 * What the reader and the writer of segments share. docs/segments.md gives the same by byte offset.
 *
 * A segment's unpacked data is a row of extents, each a range of one pool of bytes. The pool holds
 * what is common to several versions once, so reading never follows more than one reference.
 */
#ifndef WAYBACK_SEGMENT_FORMAT_H
#define WAYBACK_SEGMENT_FORMAT_H

#include "cli/base/buffer.h"
#include "cli/logfile/segment.h"

enum {
    SEGMENT_VERSION = 1,
    SEGMENT_RECORD_LIMIT = 16384,
    POOL_BLOCK_SIZE = 256 * 1024, /* of all but the last */
    MAP_BLOCK_EXTENTS = 32768,    /* at most */
    BLOCK_SIZE_LIMIT = 16 * 1024 * 1024,
};

struct __attribute__((packed)) segment_meta {
    uint8_t version;
    uint8_t folds;
    uint16_t reserved;
    uint32_t record_count;
    uint32_t saves_between;
    uint32_t directory_length;
    int64_t oldest;
    int64_t newest;
    uint64_t data_size;
    uint64_t data_hash;
};

/* Two of these follow the meta of a segment that folds, each followed by its record. */
struct __attribute__((packed)) segment_edge {
    uint64_t payload_offset;
    uint64_t payload_length;
    uint64_t steps_offset;
    uint64_t steps_length;
    int64_t end_time;
    uint64_t end_size;
    uint32_t step_count;
    uint16_t record_length;
    uint8_t kind;
};

enum block_kind {
    BLOCK_POOL = 1,
    BLOCK_MAP = 2,
    BLOCK_TABLE = 3,
};

/* The directory, at the end of the payload, has one for each block, in the order of the blocks. */
struct __attribute__((packed)) block_entry {
    uint8_t kind;
    uint32_t packed_length;
    uint32_t length;
    uint32_t check;
    uint64_t data_start; /* of a map block: where its first extent lies in the unpacked data */
};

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

static inline uint64_t zigzag_encode(uint64_t difference)
{
    return difference << 1 ^ (0 - (difference >> 63));
}

static inline uint64_t zigzag_decode(uint64_t code)
{
    return code >> 1 ^ (0 - (code & 1));
}

/* The table holds the records, a column for each field. */
void table_encode(const struct stored_record *records, size_t count, struct buffer *table);

/* A quick look: false only if no record is about this name, or about all names. */
bool table_may_concern(const uint8_t *table, size_t length, const char *name);

/* Visits `count` records, of which `log` and the segments of payloads are not set. */
bool table_decode(const uint8_t *table, size_t length, size_t count,
                  void (*visit)(void *context, struct stored_record *stored), void *context);

#endif
