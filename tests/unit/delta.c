/* The delta coder. Its output is decoded here as docs/segments.md says, not by the CLI's reader. */
#include "cli/logfile/delta.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "hash.h"
#include "tests/unit/harness.h"

enum {
    BLOCK = POOL_BLOCK_SIZE, /* also the size of the coder's window */
    VERSION_SIZE = 20000,
};

struct decoded {
    struct buffer pool;
    struct buffer data;
    size_t map_count;
};

static void add_noise(struct buffer *input, uint64_t seed, size_t length)
{
    for (size_t done = 0; done < length; done += sizeof(uint64_t)) {
        uint64_t word = hash_pair(seed, done);
        buffer_add(input, &word, MIN(sizeof word, length - done));
    }
}

static void decode_map(struct decoded *decoded, const struct block_entry *entry, const uint8_t *at)
{
    CHECK_EQUAL(entry->data_start, decoded->data.length);
    decoded->map_count++;
    size_t extent_count = 0;
    uint64_t offset = 0;
    for (const uint8_t *end = at + entry->length; at < end; extent_count++) {
        uint64_t jump = 0;
        uint64_t length = 0;
        bool is_whole = varint_decode(&at, end, &jump) && varint_decode(&at, end, &length);
        offset += zigzag_decode(jump);
        if (!CHECK(is_whole && length && offset + length <= decoded->pool.length))
            return;
        buffer_add(&decoded->data, decoded->pool.bytes + offset, length);
        offset += length;
    }
    CHECK(extent_count <= MAP_BLOCK_EXTENTS);
}

static void decode_blocks(struct decoded *decoded, struct block_writer *writer,
                          enum block_kind kind)
{
    struct block block = {0};
    for (size_t at = 0; at < writer->directory.length; at += sizeof block.entry) {
        block.file_offset += block.entry.packed_length;
        memcpy(&block.entry, writer->directory.bytes + at, sizeof block.entry);
        if (block.entry.kind != kind)
            continue;
        const uint8_t *bytes = block_reread(writer, &block);
        if (!CHECK(bytes != NULL))
            return;
        if (kind == BLOCK_MAP) {
            decode_map(decoded, &block.entry, bytes);
        } else {
            CHECK_EQUAL(decoded->pool.length % POOL_BLOCK_SIZE, 0);
            buffer_add(&decoded->pool, bytes, block.entry.length);
        }
    }
}

struct outcome {
    size_t pool_size;
    size_t map_count;
};

/* Codes the input in parts of `stride` bytes, checks that it comes back, and releases it. */
static struct outcome round_trip(struct buffer *input, size_t stride)
{
    struct block_writer writer = {.fd = memfd_create("blocks", 0), .salt = 1};
    struct delta *delta = delta_open(&writer, input->length);
    for (size_t done = 0; done < input->length; done += stride)
        delta_add(delta, input->bytes + done, MIN(stride, input->length - done));
    CHECK_EQUAL(delta_size(delta), input->length);
    CHECK_EQUAL(delta_close(delta), content_hash(input->bytes, input->length));
    CHECK_EQUAL(writer.error, 0);

    struct decoded decoded = {0};
    decode_blocks(&decoded, &writer, BLOCK_POOL);
    decode_blocks(&decoded, &writer, BLOCK_MAP);
    if (CHECK_EQUAL(decoded.data.length, input->length))
        CHECK_BYTES(decoded.data.bytes, input->bytes, input->length);
    struct outcome outcome = {decoded.pool.length, decoded.map_count};
    buffer_release(&decoded.pool);
    buffer_release(&decoded.data);
    buffer_release(input);
    block_writer_release(&writer);
    close(writer.fd);
    return outcome;
}

TEST(noise_comes_back_at_the_edges_of_a_block)
{
    static const size_t SIZES[] = {0, 1, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK};
    static const size_t STRIDES[] = {1, BLOCK - 1, 3 * BLOCK};
    for (size_t i = 0; i < COUNT_OF(SIZES) * COUNT_OF(STRIDES); i++) {
        size_t size = SIZES[i / COUNT_OF(STRIDES)];
        size_t stride = STRIDES[i % COUNT_OF(STRIDES)];
        test_row("%zu bytes, %zu at a time", size, stride);
        struct buffer input = {0};
        add_noise(&input, 1, size);
        CHECK_EQUAL(round_trip(&input, stride).pool_size, size);
    }
}

TEST(a_repeat_is_kept_once_wherever_it_lies_against_a_block)
{
    static const size_t LEADS[] = {0, 1, BLOCK - VERSION_SIZE, BLOCK - VERSION_SIZE / 2, BLOCK - 1};
    for (size_t i = 0; i < COUNT_OF(LEADS); i++) {
        test_row("after %zu bytes", LEADS[i]);
        struct buffer input = {0};
        add_noise(&input, 1, LEADS[i]);
        add_noise(&input, 2, VERSION_SIZE);
        add_noise(&input, 3, BLOCK);
        size_t distinct = input.length;
        add_noise(&input, 2, VERSION_SIZE);
        CHECK_EQUAL(round_trip(&input, BLOCK).pool_size, distinct);
    }
}

TEST(a_version_with_one_byte_changed_costs_next_to_nothing)
{
    static const size_t OFFSETS[] = {0, 1, BLOCK / 2, BLOCK - 2, BLOCK - 1};
    for (size_t i = 0; i < COUNT_OF(OFFSETS); i++) {
        test_row("byte %zu", OFFSETS[i]);
        struct buffer input = {0};
        add_noise(&input, 1, BLOCK);
        add_noise(&input, 1, BLOCK);
        input.bytes[BLOCK + OFFSETS[i]] ^= 0xFF;
        size_t pool_size = round_trip(&input, BLOCK).pool_size;
        CHECK(pool_size > BLOCK && pool_size <= BLOCK + 2);
    }
}

TEST(bytes_that_repeat_with_a_short_period_come_back)
{
    static const size_t PERIODS[] = {1, 2, 63, 64, 65};
    for (size_t i = 0; i < COUNT_OF(PERIODS); i++) {
        test_row("period %zu", PERIODS[i]);
        struct buffer input = {0};
        while (input.length <= 2 * BLOCK)
            add_noise(&input, 1, PERIODS[i]);
        round_trip(&input, BLOCK);
    }
}

TEST(more_extents_than_a_map_block_holds_go_into_the_next)
{
    enum {
        PART = 256,
        PARTS = BLOCK / PART,
    };
    struct buffer input = {0};
    for (size_t i = 0; i < PARTS; i++)
        add_noise(&input, i, PART);
    for (size_t i = 0; i < MAP_BLOCK_EXTENTS + PARTS; i++)
        add_noise(&input, hash_pair(i, 0) % PARTS, PART);
    CHECK(round_trip(&input, BLOCK).map_count > 1);
}

TEST(a_failed_write_is_left_in_the_writer)
{
    struct buffer input = {0};
    add_noise(&input, 1, 2 * BLOCK);
    struct block_writer writer = {.fd = -1};
    struct delta *delta = delta_open(&writer, 2 * input.length);
    delta_add(delta, input.bytes, input.length);
    delta_add(delta, input.bytes, input.length);
    delta_close(delta);
    CHECK(writer.error < 0);
    CHECK_EQUAL(writer.directory.length, 0);
    block_writer_release(&writer);
    buffer_release(&input);
}
