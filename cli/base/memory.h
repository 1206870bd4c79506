/* Allocation that ends the program, with a message, when memory runs out. */
#ifndef WAYBACK_MEMORY_H
#define WAYBACK_MEMORY_H

#include <stdarg.h>
#include <stddef.h>

void *memory_zeroed(size_t size) __attribute__((returns_nonnull));
void *memory_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));
char *memory_string(const char *string) __attribute__((returns_nonnull));
char *memory_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
char *memory_format_list(const char *format, va_list arguments)
    __attribute__((format(printf, 1, 0), returns_nonnull));

/* Makes room for element number `count` in an array that only ever grew through this. */
void *memory_grow(void *array, size_t count, size_t size) __attribute__((returns_nonnull));

#define ARRAY_PUSH(array, count, value)                                                            \
    do {                                                                                           \
        (array) = memory_grow((array), (count), sizeof(__typeof__(*(array))));                     \
        (array)[(count)++] = (value);                                                              \
    } while (0)

/* Empties a uthash table whose entries were each allocated whole, with the handle `hh`. */
#define HASH_FREE_ALL(table)                                                                       \
    do {                                                                                           \
        __typeof__(table) entry_ = (table);                                                        \
        HASH_CLEAR(hh, table);                                                                     \
        for (__typeof__(table) next_; entry_; entry_ = next_) {                                    \
            next_ = entry_->hh.next;                                                               \
            free(entry_);                                                                          \
        }                                                                                          \
    } while (0)

/* Many small blocks that are freed together. Starts zeroed, and can be released twice. */
struct arena {
    struct arena_block *newest;
};

void *arena_zeroed(struct arena *arena, size_t size) __attribute__((returns_nonnull));
char *arena_string(struct arena *arena, const char *string) __attribute__((returns_nonnull));
char *arena_format(struct arena *arena, const char *format, ...)
    __attribute__((format(printf, 2, 3), returns_nonnull));
size_t arena_size(const struct arena *arena); /* in bytes */
void arena_release(struct arena *arena);

#endif
