#include "cli/gc/byte_set.h"

#include <stdlib.h>
#include <sys/param.h>
#include <uthash.h>

#include "cli/base/memory.h"

enum {
    WORD_BITS = 64,
    BLOCK_BYTES = 16 * 1024,
};

struct byte_block {
    uint64_t index;
    uint64_t *bits; /* NULL once the block is full */
    unsigned count;
    UT_hash_handle hh;
};

static struct byte_block *claim_block(struct byte_set *set, uint64_t index)
{
    struct byte_block *block;
    HASH_FIND(hh, set->blocks, &index, sizeof index, block);
    if (block)
        return block;
    block = memory_zeroed(sizeof *block);
    block->index = index;
    block->bits = memory_zeroed(BLOCK_BYTES / WORD_BITS * sizeof *block->bits);
    HASH_ADD(hh, set->blocks, index, sizeof index, block);
    return block;
}

static bool add_to_block(struct byte_block *block, unsigned start, unsigned end)
{
    if (!block->bits)
        return false;
    unsigned before = block->count;
    while (start < end) {
        unsigned shift = start % WORD_BITS;
        unsigned length = MIN(end - start, WORD_BITS - shift);
        uint64_t mask = UINT64_MAX >> (WORD_BITS - length) << shift;
        uint64_t *word = &block->bits[start / WORD_BITS];
        block->count += (unsigned)__builtin_popcountll(mask & ~*word);
        *word |= mask;
        start += length;
    }
    if (block->count == BLOCK_BYTES) {
        free(block->bits);
        block->bits = NULL;
    }
    return block->count > before;
}

bool byte_set_add(struct byte_set *set, uint64_t start, uint64_t end)
{
    bool is_any_new = false;
    while (start < end) {
        unsigned within = (unsigned)(start % BLOCK_BYTES);
        unsigned length = (unsigned)MIN(end - start, BLOCK_BYTES - within);
        is_any_new |= add_to_block(claim_block(set, start / BLOCK_BYTES), within, within + length);
        start += length;
    }
    return is_any_new;
}

void byte_set_release(struct byte_set *set)
{
    for (struct byte_block *block = set->blocks; block; block = block->hh.next)
        free(block->bits);
    HASH_FREE_ALL(set->blocks);
}
