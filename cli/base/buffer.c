#include "cli/base/buffer.h"

#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "format.h"

enum {
    VARINT_LIMIT = 10
};

static uint8_t *make_room(struct buffer *buffer, size_t length)
{
    if (length > buffer->capacity - buffer->length) {
        buffer->capacity = 2 * buffer->length + length;
        buffer->bytes = memory_resize(buffer->bytes, buffer->capacity, 1);
    }
    return buffer->bytes + buffer->length;
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t length)
{
    if (length)
        memcpy(make_room(buffer, length), bytes, length);
    buffer->length += length;
}

void buffer_add_varint(struct buffer *buffer, uint64_t value)
{
    buffer->length += varint_encode(make_room(buffer, VARINT_LIMIT), value);
}

bool buffers_are_equal(const struct buffer *left, const struct buffer *right)
{
    return left->length == right->length &&
           (!left->length || memcmp(left->bytes, right->bytes, left->length) == 0);
}

void buffer_release(struct buffer *buffer)
{
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}
