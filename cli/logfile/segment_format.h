/*
 * The stored form of a segment, which pack.c writes and segment.c reads. docs/segments.md gives the
 * same by byte offset.
 *
 * A segment's unpacked data is a row of extents, each a range of one pool of bytes. The pool holds
 * what is common to several versions once, so reading never follows more than one reference.
 */
#ifndef WAYBACK_SEGMENT_FORMAT_H
#define WAYBACK_SEGMENT_FORMAT_H

#include <stdint.h>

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

static inline uint64_t zigzag_encode(uint64_t difference)
{
    return difference << 1 ^ (0 - (difference >> 63));
}

static inline uint64_t zigzag_decode(uint64_t code)
{
    return code >> 1 ^ (0 - (code & 1));
}

#endif
