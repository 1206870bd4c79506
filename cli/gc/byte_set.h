/* A set of offsets in a file. Memory grows with the blocks that were touched, not with the file. */
#ifndef WAYBACK_BYTE_SET_H
#define WAYBACK_BYTE_SET_H

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed, and can be released twice. */
struct byte_set {
    struct byte_block *blocks;
};

/* Adds the offsets from `start` up to `end`. True if any of them is new. */
bool byte_set_add(struct byte_set *set, uint64_t start, uint64_t end);
void byte_set_release(struct byte_set *set);

#endif
