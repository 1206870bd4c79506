#include "cli/base/memory.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    ARENA_BLOCK_SIZE = 64 * 1024,
    ARENA_ALIGNMENT = 8, /* enough for pointers and 64-bit numbers */
};

struct arena_block {
    struct arena_block *older;
    size_t used;
    size_t size;
    alignas(ARENA_ALIGNMENT) char bytes[];
};

static void *required(void *block)
{
    if (!block) {
        fputs("wayback: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    return block;
}

void *memory_zeroed(size_t size)
{
    return required(calloc(1, size ? size : 1));
}

void *memory_resize(void *block, size_t count, size_t size)
{
    return required(reallocarray(block, count ? count : 1, size));
}

char *memory_string(const char *string)
{
    return required(strdup(string));
}

char *memory_format_list(const char *format, va_list arguments)
{
    char *string = NULL;
    return required(vasprintf(&string, format, arguments) < 0 ? NULL : string);
}

char *memory_format(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *string = memory_format_list(format, arguments);
    va_end(arguments);
    return string;
}

void *memory_grow(void *array, size_t count, size_t size)
{
    /* The capacity is not stored: it is always the next power of two. */
    bool is_full = powerof2(count);
    return is_full ? memory_resize(array, count ? 2 * count : 1, size) : array;
}

void *arena_zeroed(struct arena *arena, size_t size)
{
    size = roundup(size, (size_t)ARENA_ALIGNMENT);
    struct arena_block *block = arena->newest;
    if (!block || block->size - block->used < size) {
        size_t room = MAX(size, (size_t)ARENA_BLOCK_SIZE);
        block = memory_zeroed(sizeof *block + room);
        block->older = arena->newest;
        block->size = room;
        arena->newest = block;
    }
    block->used += size;
    return block->bytes + block->used - size;
}

char *arena_string(struct arena *arena, const char *string)
{
    size_t size = strlen(string) + 1;
    return memcpy(arena_zeroed(arena, size), string, size);
}

char *arena_format(struct arena *arena, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *string = memory_format_list(format, arguments);
    va_end(arguments);
    char *kept = arena_string(arena, string);
    free(string);
    return kept;
}

size_t arena_size(const struct arena *arena)
{
    size_t size = 0;
    for (const struct arena_block *block = arena->newest; block; block = block->older)
        size += block->size;
    return size;
}

void arena_release(struct arena *arena)
{
    while (arena->newest) {
        struct arena_block *older = arena->newest->older;
        free(arena->newest);
        arena->newest = older;
    }
}
