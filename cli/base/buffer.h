/* Bytes that grow at the end. Starts zeroed, and can be released twice. */
#ifndef WAYBACK_BUFFER_H
#define WAYBACK_BUFFER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct buffer {
    uint8_t *bytes;
    size_t length;
    size_t capacity;
};

void buffer_add(struct buffer *buffer, const void *bytes, size_t length);
void buffer_add_varint(struct buffer *buffer, uint64_t value);
bool buffers_are_equal(const struct buffer *left, const struct buffer *right);
void buffer_release(struct buffer *buffer);

#endif
