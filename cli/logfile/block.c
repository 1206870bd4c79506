#include "cli/logfile/block.h"

#include <errno.h>
#include <stdlib.h>
#include <zstd.h>

#include "cli/base/memory.h"
#include "sys.h"

enum {
    CACHE_SLOTS = 512,
    DEFAULT_BUDGET = 24 * 1024 * 1024,
    THOROUGH_LEVEL = 13, /* the first at which zstd weighs its matches, in a block of our size */
    QUICK_LEVEL = 3,
    /* So many blocks of a segment get that level. Most have no more, and it is slow. */
    THOROUGH_BLOCKS = 8,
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

/* Returns the length in `packed`, or a zstd error. */
static size_t compress(struct block_writer *writer, const struct buffer *bytes, uint8_t *packed,
                       size_t capacity)
{
    static ZSTD_CCtx *context;
    if (!context && !(context = ZSTD_createCCtx()))
        return ZSTD_compress(packed, capacity, bytes->bytes, bytes->length, QUICK_LEVEL);
    size_t length =
        ZSTD_compressCCtx(context, packed, capacity, bytes->bytes, bytes->length, QUICK_LEVEL);
    bool is_worth_more = length < bytes->length && bytes->length <= POOL_BLOCK_SIZE;
    if (!is_worth_more || writer->thorough_count == THOROUGH_BLOCKS)
        return length;
    writer->thorough_count++;
    return ZSTD_compressCCtx(context, packed, capacity, bytes->bytes, bytes->length,
                             THOROUGH_LEVEL);
}

struct block block_write(struct block_writer *writer, enum block_kind kind,
                         const struct buffer *bytes, uint64_t data_start)
{
    struct block block = {.file_offset = writer->offset};
    if (writer->error)
        return block;
    size_t capacity = ZSTD_compressBound(bytes->length);
    uint8_t *packed = memory_resize(NULL, capacity, 1);
    size_t length = compress(writer, bytes, packed, capacity);
    writer->error =
        ZSTD_isError(length) ? -ENOMEM : sys_write_at(writer->fd, packed, length, writer->offset);
    if (!writer->error) {
        block.entry = (struct block_entry){(uint8_t)kind, (uint32_t)length, (uint32_t)bytes->length,
                                           format_check(packed, length, writer->salt), data_start};
        buffer_add(&writer->directory, &block.entry, sizeof block.entry);
        writer->offset += length;
    }
    free(packed);
    return block;
}

const uint8_t *block_reread(struct block_writer *writer, const struct block *block)
{
    if (writer->error)
        return NULL;
    const uint8_t *cached = block_cache_find(writer, block->file_offset);
    if (cached)
        return cached;
    size_t length = block->entry.packed_length;
    uint8_t *packed = memory_resize(NULL, length, 1);
    bool is_read = sys_read_at(writer->fd, packed, length, block->file_offset) == (ssize_t)length;
    uint8_t *bytes = is_read ? block_unpack(&block->entry, packed, writer->salt) : NULL;
    free(packed);
    if (bytes)
        block_cache_add(writer, block->file_offset, bytes, block->entry.length);
    else
        writer->error = -EIO;
    return bytes;
}

void block_writer_release(struct block_writer *writer)
{
    block_cache_drop(writer);
    buffer_release(&writer->directory);
}
