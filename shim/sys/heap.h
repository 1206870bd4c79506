/* An allocator that takes no lock and never calls malloc. A heap starts zeroed. */
#ifndef WAYBACK_HEAP_H
#define WAYBACK_HEAP_H

#include <stddef.h>

enum {
    HEAP_CLASSES = 20
};

struct heap {
    struct heap_chunk *chunks;
    char *next;
    size_t left;
    struct heap_block *unused[HEAP_CLASSES];
};

void *heap_take(struct heap *heap, size_t size); /* not zeroed; NULL without memory */
void *heap_zeroed(struct heap *heap, size_t size);
char *heap_string(struct heap *heap, const char *first, const char *second); /* the two, joined */
void heap_give(struct heap *heap, void *memory);
void heap_release(struct heap *heap);

#endif
