/* Unpacks the blocks of segments, and keeps those that were used last. */
#include <stdlib.h>
#include <zstd.h>

#include "cli/base/memory.h"
#include "cli/logfile/segment_format.h"

enum {
    CACHE_SLOTS = 512,
    DEFAULT_BUDGET = 24 * 1024 * 1024,
};

struct cached_block {
    const void *owner;
    uint64_t key;
    uint64_t used;
    void *bytes;
    size_t size;
};

static struct {
    struct cached_block slots[CACHE_SLOTS];
    size_t count;
    size_t size;
    size_t budget;
    uint64_t clock;
} cache = {.budget = DEFAULT_BUDGET};

uint8_t *block_unpack(const struct block_entry *entry, const uint8_t *packed, uint64_t salt)
{
    static ZSTD_DCtx *context;
    if (!context)
        context = ZSTD_createDCtx();
    if (!context || entry->check != format_check(packed, entry->packed_length, salt))
        return NULL;
    uint8_t *bytes = memory_resize(NULL, (size_t)entry->length + 1, 1);
    if (ZSTD_decompressDCtx(context, bytes, entry->length, packed, entry->packed_length) ==
        entry->length)
        return bytes;
    free(bytes);
    return NULL;
}

const void *block_cache_find(const void *owner, uint64_t key)
{
    for (struct cached_block *slot = cache.slots; slot < cache.slots + cache.count; slot++) {
        if (slot->key == key && slot->owner == owner) {
            slot->used = ++cache.clock;
            return slot->bytes;
        }
    }
    return NULL;
}

static void evict(size_t index)
{
    free(cache.slots[index].bytes);
    cache.size -= cache.slots[index].size;
    cache.slots[index] = cache.slots[--cache.count];
}

void block_cache_add(const void *owner, uint64_t key, void *bytes, size_t size)
{
    while (cache.count == CACHE_SLOTS || (cache.count && cache.size + size > cache.budget)) {
        size_t oldest = 0;
        for (size_t i = 1; i < cache.count; i++)
            if (cache.slots[i].used < cache.slots[oldest].used)
                oldest = i;
        evict(oldest);
    }
    cache.slots[cache.count++] = (struct cached_block){owner, key, ++cache.clock, bytes, size};
    cache.size += size;
}

void block_cache_drop(const void *owner)
{
    for (size_t i = cache.count; i-- > 0;)
        if (cache.slots[i].owner == owner)
            evict(i);
}

void block_cache_set_budget(size_t bytes)
{
    cache.budget = bytes;
}
