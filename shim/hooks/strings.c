/*
 * Hidden definitions that take the shim's own string calls straight to libc.
 *
 * A sanitizer interposes these, and ThreadSanitizer, which can't see our locks, would report races
 * in our buffers. Finding each on first use also spares the loader a lookup in every process.
 */
#include <string.h>
#include <strings.h>

#include "shim/hooks/hook.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): these arguments bring their own */
#define FROM_LIBC(type, name, parameters, arguments)                                               \
    type(name) parameters                                                                          \
    {                                                                                              \
        static __typeof__(name) *_Atomic in_libc;                                                  \
        if (__builtin_expect(!in_libc, 0))                                                         \
            in_libc = (__typeof__(name) *)hook_find_in_libc(#name);                                \
        return in_libc arguments;                                                                  \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

// clang-format off
FROM_LIBC(void *, memchr, (const void *bytes, int byte, size_t size), (bytes, byte, size))
FROM_LIBC(int, memcmp, (const void *left, const void *right, size_t size), (left, right, size))
FROM_LIBC(void *, memcpy, (void *to, const void *from, size_t size), (to, from, size))
FROM_LIBC(void *, memmem, (const void *in, size_t size, const void *part, size_t part_size),
          (in, size, part, part_size))
FROM_LIBC(void *, memmove, (void *to, const void *from, size_t size), (to, from, size))
FROM_LIBC(void *, mempcpy, (void *to, const void *from, size_t size), (to, from, size))
FROM_LIBC(void *, memrchr, (const void *bytes, int byte, size_t size), (bytes, byte, size))
FROM_LIBC(char *, stpcpy, (char *to, const char *from), (to, from))
FROM_LIBC(char *, strchr, (const char *text, int letter), (text, letter))
FROM_LIBC(int, strcmp, (const char *left, const char *right), (left, right))
FROM_LIBC(size_t, strcspn, (const char *text, const char *letters), (text, letters))
FROM_LIBC(size_t, strlen, (const char *text), (text))
FROM_LIBC(int, strncasecmp, (const char *left, const char *right, size_t size), (left, right, size))
FROM_LIBC(int, strncmp, (const char *left, const char *right, size_t size), (left, right, size))
FROM_LIBC(size_t, strnlen, (const char *text, size_t limit), (text, limit))
FROM_LIBC(char *, strpbrk, (const char *text, const char *letters), (text, letters))
FROM_LIBC(char *, strrchr, (const char *text, int letter), (text, letter))
FROM_LIBC(char *, strsep, (char **text, const char *letters), (text, letters))
FROM_LIBC(size_t, strspn, (const char *text, const char *letters), (text, letters))
FROM_LIBC(char *, strstr, (const char *text, const char *part), (text, part))
// clang-format on

/* The compiler may call this one from the search itself. */
void *memset(void *to, int byte, size_t size)
{
    void *cursor = to;
    __asm__ volatile("rep stosb" : "+D"(cursor), "+c"(size) : "a"(byte) : "memory");
    return to;
}
