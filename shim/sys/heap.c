#include "shim/sys/heap.h"

#include <string.h>

#include "shim/sys/pages.h"
#include "sys.h"

enum {
    SMALLEST_BLOCK = 64,
    CHUNK_SIZE = 256 * 1024,
};

struct heap_chunk {
    struct heap_chunk *next;
    size_t size;
};

struct heap_block {
    struct heap_block *next;
    size_t class;
};

static struct heap_block *carve(struct heap *heap, size_t size)
{
    if (heap->left < size) {
        size_t chunk_size = size + CHUNK_SIZE;
        struct heap_chunk *chunk = pages_map(chunk_size);
        if (!chunk)
            return NULL;
        *chunk = (struct heap_chunk){heap->chunks, chunk_size};
        heap->chunks = chunk;
        heap->next = (char *)(chunk + 1);
        heap->left = chunk_size - sizeof *chunk;
    }
    heap->next += size;
    heap->left -= size;
    return (struct heap_block *)(heap->next - size);
}

void *heap_take(struct heap *heap, size_t size)
{
    size_t class = 0;
    while (((size_t)SMALLEST_BLOCK << class) - sizeof(struct heap_block) < size)
        if (++class == HEAP_CLASSES)
            return NULL;
    struct heap_block *block = heap->unused[class];
    if (block)
        heap->unused[class] = block->next;
    else if (!(block = carve(heap, (size_t)SMALLEST_BLOCK << class)))
        return NULL;
    block->class = class;
    return block + 1;
}

void *heap_zeroed(struct heap *heap, size_t size)
{
    void *memory = heap_take(heap, size);
    return memory ? memset(memory, 0, size) : NULL;
}

char *heap_string(struct heap *heap, const char *first, const char *second)
{
    char *string = heap_take(heap, strlen(first) + strlen(second) + 1);
    if (string)
        memcpy(stpcpy(string, first), second, strlen(second) + 1);
    return string;
}

void heap_give(struct heap *heap, void *memory)
{
    if (!memory)
        return;
    struct heap_block *block = (struct heap_block *)memory - 1;
    block->next = heap->unused[block->class];
    heap->unused[block->class] = block;
}

void heap_release(struct heap *heap)
{
    for (struct heap_chunk *chunk = heap->chunks, *next; chunk; chunk = next) {
        next = chunk->next;
        SYS(munmap, chunk, chunk->size);
    }
    *heap = (struct heap){0};
}
