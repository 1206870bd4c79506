#include "cli/logfile/block.h"

#include <errno.h>
#include <stdlib.h>
#include <zstd.h>

#include "cli/base/memory.h"

enum {
    THOROUGH_LEVEL = 13, /* the first at which zstd weighs its matches, in a block of our size */
    QUICK_LEVEL = 3,
    /* That compress at all. Most histories have no more, and the rest must not take all day. */
    THOROUGH_BLOCKS = 8,
};

/* Returns the length in `packed`, or a zstd error. */
static size_t compress(struct block_writer *writer, const struct buffer *bytes, uint8_t *packed,
                       size_t capacity)
{
    static ZSTD_CCtx *context;
    if (!context && !(context = ZSTD_createCCtx()))
        return ZSTD_compress(packed, capacity, bytes->bytes, bytes->length, QUICK_LEVEL);
    size_t length =
        ZSTD_compressCCtx(context, packed, capacity, bytes->bytes, bytes->length, QUICK_LEVEL);
    if (length >= bytes->length || bytes->length > POOL_BLOCK_SIZE ||
        writer->thorough_count == THOROUGH_BLOCKS)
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
