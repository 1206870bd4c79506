/*
 * Matches are found in two ways, and always compared byte for byte. A rolling hash picks anchors
 * in the input, which an index maps to the pool. And where one extent ends, the one that followed
 * it last time is tried, which walks through the previous version however fragmented it is.
 */
#include "cli/logfile/delta.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/memory.h"
#include "hash.h"

enum {
    WINDOW_SIZE = 256 * 1024,
    LEAST_MATCH = 64, /* zstd does better with shorter ones */
    LEAST_SUCCESSOR = 8,
    DENSE_ANCHOR_BITS = 4,
    DENSE_POOL_SIZE = 4 * 1024 * 1024, /* anchors get half as dense whenever the pool doubles */
    LEAST_SLOTS = 1024,
    MOST_SLOTS = 2 * 1024 * 1024,
    ANCHORS_PER_SUCCESSOR = 4,
    COMPARE_STRIDE = 16,
    SLOT_SHIFT = 40, /* an anchor's slot and its key are taken from different bits of its hash */
    KEY_SHIFT = 8,
};

#define GOLDEN_MULTIPLIER UINT64_C(0x9E3779B97F4A7C15) /* spreads low bits over the high ones */

struct slot {
    uint32_t key;
    uint32_t pool_offset; /* no segment's pool is longer than 4 GiB */
};

struct match {
    size_t start; /* in the window */
    size_t length;
    uint64_t pool_offset;
};

struct delta {
    struct block_writer *writer;
    struct hash_stream hash;
    uint64_t size;
    struct buffer window; /* input that is not yet coded */

    struct block *blocks; /* the full blocks of the pool */
    size_t block_count;
    struct buffer tail; /* the rest of it */

    struct slot *anchors;
    struct slot *successors;
    size_t anchor_count;

    uint64_t extent_start; /* the extent that may still grow, in the pool */
    uint64_t extent_end;
    struct buffer map;
    size_t map_extents;
    uint64_t map_start;    /* in the data */
    uint64_t map_end;      /* likewise */
    uint64_t map_pool_end; /* of the last extent in `map` */
};

static uint64_t gear[UINT8_MAX + 1]; /* what each byte adds to the rolling hash */

struct delta *delta_open(struct block_writer *writer, uint64_t expected_size)
{
    for (size_t i = 0; !gear[UINT8_MAX]; i++)
        gear[i] = hash_pair(i, 0);
    size_t slots = LEAST_SLOTS;
    while (slots < MOST_SLOTS && slots < expected_size >> (DENSE_ANCHOR_BITS - 1))
        slots *= 2;
    struct delta *delta = memory_zeroed(sizeof *delta);
    delta->writer = writer;
    delta->anchor_count = slots;
    delta->anchors = memory_zeroed(slots * sizeof(struct slot));
    delta->successors = memory_zeroed(slots / ANCHORS_PER_SUCCESSOR * sizeof(struct slot));
    hash_stream_start(&delta->hash);
    return delta;
}

static uint64_t pool_size(const struct delta *delta)
{
    return delta->block_count * (uint64_t)POOL_BLOCK_SIZE + delta->tail.length;
}

/* The block that holds `offset`, or NULL if there is none. */
static const uint8_t *pool_block(struct delta *delta, uint64_t offset)
{
    if (offset >= pool_size(delta))
        return NULL;
    size_t index = offset / POOL_BLOCK_SIZE;
    return index == delta->block_count ? delta->tail.bytes
                                       : block_reread(delta->writer, &delta->blocks[index]);
}

static size_t common_prefix(const uint8_t *left, const uint8_t *right, size_t limit)
{
    size_t length = 0;
    while (length + COMPARE_STRIDE <= limit &&
           memcmp(left + length, right + length, COMPARE_STRIDE) == 0)
        length += COMPARE_STRIDE;
    while (length < limit && left[length] == right[length])
        length++;
    return length;
}

/* Grows a match from one point of the window and of the pool, but not back beyond `earliest`. */
static struct match match_around(struct delta *delta, size_t at, uint64_t offset, size_t earliest)
{
    struct match match = {at, 0, offset};
    const uint8_t *block;
    while ((block = pool_block(delta, offset + match.length))) {
        uint64_t next = offset + match.length;
        size_t within = next % POOL_BLOCK_SIZE;
        size_t limit = MIN(POOL_BLOCK_SIZE - within, pool_size(delta) - next);
        limit = MIN(limit, delta->window.length - at - match.length);
        match.length +=
            common_prefix(delta->window.bytes + at + match.length, block + within, limit);
        bool fills_block = offset + match.length == next - within + POOL_BLOCK_SIZE;
        if (!fills_block)
            break;
    }
    for (block = NULL; match.start > earliest && match.pool_offset > 0;) {
        if (!block || match.pool_offset % POOL_BLOCK_SIZE == 0)
            block = pool_block(delta, match.pool_offset - 1);
        if (!block || block[(match.pool_offset - 1) % POOL_BLOCK_SIZE] !=
                          delta->window.bytes[match.start - 1])
            break;
        match = (struct match){match.start - 1, match.length + 1, match.pool_offset - 1};
    }
    return match;
}

static struct slot *successor_slot(struct delta *delta)
{
    size_t count = delta->anchor_count / ANCHORS_PER_SUCCESSOR;
    return &delta->successors[hash_pair(delta->extent_end, 0) & (count - 1)];
}

static void write_map(struct delta *delta)
{
    if (delta->map_extents)
        block_write(delta->writer, BLOCK_MAP, &delta->map, delta->map_start);
    delta->map_start = delta->map_end;
    delta->map.length = delta->map_extents = delta->map_pool_end = 0;
}

static void end_extent(struct delta *delta)
{
    if (delta->extent_end == delta->extent_start)
        return;
    buffer_add_varint(&delta->map, zigzag_encode(delta->extent_start - delta->map_pool_end));
    buffer_add_varint(&delta->map, delta->extent_end - delta->extent_start);
    delta->map_pool_end = delta->extent_end;
    delta->map_end += delta->extent_end - delta->extent_start;
    if (++delta->map_extents == MAP_BLOCK_EXTENTS)
        write_map(delta);
}

static void add_extent(struct delta *delta, uint64_t pool_offset, size_t length)
{
    if (!length)
        return;
    if (pool_offset != delta->extent_end) {
        *successor_slot(delta) = (struct slot){(uint32_t)delta->extent_end, (uint32_t)pool_offset};
        end_extent(delta);
        delta->extent_start = pool_offset;
    }
    delta->extent_end = pool_offset + length;
}

static void write_tail(struct delta *delta)
{
    struct block block = block_write(delta->writer, BLOCK_POOL, &delta->tail, 0);
    ARRAY_PUSH(delta->blocks, delta->block_count, block);
    delta->tail.length = 0;
}

static void add_literal(struct delta *delta, const uint8_t *bytes, size_t length)
{
    add_extent(delta, pool_size(delta), length);
    for (size_t done = 0, part; done < length; done += part) {
        part = MIN(length - done, POOL_BLOCK_SIZE - delta->tail.length);
        buffer_add(&delta->tail, bytes + done, part);
        if (delta->tail.length == POOL_BLOCK_SIZE)
            write_tail(delta);
    }
}

static bool predict_match(struct delta *delta, size_t at, struct match *match)
{
    /* The end of the window may have cut the last extent short. */
    if (at == 0) {
        *match = match_around(delta, at, delta->extent_end, at);
        if (match->length)
            return true;
    }
    const struct slot *slot = successor_slot(delta);
    if (slot->key != (uint32_t)delta->extent_end)
        return false;
    *match = match_around(delta, at, slot->pool_offset, at);
    return match->length >= LEAST_SUCCESSOR;
}

static uint64_t anchor_threshold(const struct delta *delta)
{
    uint64_t threshold = UINT64_MAX >> DENSE_ANCHOR_BITS;
    for (uint64_t size = DENSE_POOL_SIZE; size < pool_size(delta); size *= 2)
        threshold /= 2;
    return threshold;
}

/*
 * Finds the next match, or gives an empty one at the end of the window. The bytes before it are
 * about to join the pool, so their anchors go into the index.
 */
static struct match search_match(struct delta *delta, size_t from)
{
    const uint8_t *bytes = delta->window.bytes;
    const size_t length = delta->window.length;
    const uint64_t threshold = anchor_threshold(delta);
    const uint64_t pooled = pool_size(delta);
    uint64_t rolling = 0;
    for (size_t at = from; at < length; at++) {
        /* Each byte is shifted out after 32 more. */
        rolling = (rolling << 2) + gear[bytes[at]];
        if (rolling > threshold)
            continue;
        uint64_t mixed = rolling * GOLDEN_MULTIPLIER;
        struct slot *slot = &delta->anchors[(mixed >> SLOT_SHIFT) & (delta->anchor_count - 1)];
        uint32_t key = (uint32_t)(mixed >> KEY_SHIFT);
        /* Of bytes that repeat, the first occurrence gives the longest matches later. */
        if (slot->key == key && slot->pool_offset >= pooled)
            continue;
        if (slot->key == key) {
            struct match match = match_around(delta, at, slot->pool_offset, from);
            if (match.length >= LEAST_MATCH)
                return match;
        }
        *slot = (struct slot){key, (uint32_t)(pooled + at - from)};
    }
    return (struct match){.start = length};
}

static void code_window(struct delta *delta)
{
    for (size_t at = 0; at < delta->window.length;) {
        struct match match;
        if (!predict_match(delta, at, &match))
            match = search_match(delta, at);
        assert(match.start >= at && match.start + match.length <= delta->window.length);
        add_literal(delta, delta->window.bytes + at, match.start - at);
        add_extent(delta, match.pool_offset, match.length);
        at = match.start + match.length;
    }
    delta->window.length = 0;
}

void delta_add(struct delta *delta, const void *bytes, size_t length)
{
    hash_stream_add(&delta->hash, bytes, length);
    delta->size += length;
    for (size_t done = 0, part; done < length; done += part) {
        part = MIN(length - done, WINDOW_SIZE - delta->window.length);
        buffer_add(&delta->window, (const uint8_t *)bytes + done, part);
        if (delta->window.length == WINDOW_SIZE)
            code_window(delta);
    }
}

uint64_t delta_size(const struct delta *delta)
{
    return delta->size;
}

uint64_t delta_close(struct delta *delta)
{
    code_window(delta);
    if (delta->tail.length)
        write_tail(delta);
    end_extent(delta);
    write_map(delta);
    assert(delta->map_end == delta->size);
    uint64_t hash = hash_stream_value(&delta->hash);
    buffer_release(&delta->window);
    buffer_release(&delta->tail);
    buffer_release(&delta->map);
    free(delta->blocks);
    free(delta->anchors);
    free(delta->successors);
    free(delta);
    return hash;
}
