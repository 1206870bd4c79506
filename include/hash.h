/* xxHash, compiled once. */
#ifndef WAYBACK_HASH_H
#define WAYBACK_HASH_H

#include <stddef.h>
#include <stdint.h>

uint64_t hash_bytes(const void *bytes, size_t length, uint64_t seed);
uint64_t hash_string(const char *string, uint64_t seed);
uint64_t hash_pair(uint64_t first, uint64_t second);

/* Computes content_hash bit by bit. */
struct hash_stream {
    uint64_t opaque[11];
};

void hash_stream_start(struct hash_stream *stream);
void hash_stream_add(struct hash_stream *stream, const void *bytes, size_t length);
uint64_t hash_stream_value(const struct hash_stream *stream);

/* The content_hash of a file, read through `buffer`. -EAGAIN if it is shorter than `size`. */
int content_hash_of_file(int fd, uint64_t size, void *buffer, size_t capacity, uint64_t *hash);

#endif
