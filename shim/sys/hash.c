#include "hash.h"

#include <errno.h>
#include <string.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "format.h"
#include "sys.h"

_Static_assert(sizeof(XXH64_state_t) <= sizeof(struct hash_stream), "the state must fit");

uint64_t hash_bytes(const void *bytes, size_t length, uint64_t seed)
{
    return XXH3_64bits(bytes ? bytes : "", length) ^ seed;
}

uint64_t hash_pair(uint64_t first, uint64_t second)
{
    const uint64_t pair[] = {first, second};
    return XXH3_64bits(pair, sizeof pair);
}

uint64_t hash_string(const char *string, uint64_t seed)
{
    return hash_pair(hash_bytes(string, strlen(string), 0), seed);
}

void hash_stream_start(struct hash_stream *stream)
{
    XXH64_state_t state;
    XXH64_reset(&state, 0);
    memcpy(stream, &state, sizeof state);
}

void hash_stream_add(struct hash_stream *stream, const void *bytes, size_t length)
{
    if (bytes)
        XXH64_update((XXH64_state_t *)stream, bytes, length);
}

uint64_t hash_stream_value(const struct hash_stream *stream)
{
    return XXH64_digest((const XXH64_state_t *)stream);
}

int content_hash_of_file(int fd, uint64_t size, void *buffer, size_t capacity, uint64_t *hash)
{
    struct hash_stream stream;
    hash_stream_start(&stream);
    for (uint64_t at = 0; at < size; at += capacity) {
        size_t wanted = size - at < capacity ? size - at : capacity;
        ssize_t length = sys_read_at(fd, buffer, wanted, at);
        if (length != (ssize_t)wanted)
            return length < 0 ? (int)length : -EAGAIN;
        hash_stream_add(&stream, buffer, wanted);
    }
    *hash = hash_stream_value(&stream);
    return 0;
}

uint64_t content_hash(const void *bytes, size_t length)
{
    return XXH64(bytes ? bytes : "", length, 0);
}

uint32_t format_check(const void *bytes, size_t length, uint64_t salt)
{
    return (uint32_t)hash_bytes(bytes, length, salt);
}

bool bytes_are_zero(const void *bytes, size_t length)
{
    const uint8_t *first = bytes;
    return length == 0 || (first[0] == 0 && memcmp(first, first + 1, length - 1) == 0);
}

uint64_t blob_hash_part(uint64_t offset, const void *bytes, size_t length)
{
    uint64_t sum = 0;
    for (size_t at = 0; at < length; at += BLOB_BLOCK) {
        const uint8_t *block = (const uint8_t *)bytes + at;
        size_t size = length - at < BLOB_BLOCK ? length - at : BLOB_BLOCK;
        if (!bytes_are_zero(block, size))
            sum += hash_pair(XXH3_64bits(block, size), offset + at);
    }
    return sum;
}
