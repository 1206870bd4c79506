/*
 * Hidden definitions that take the shim's own string calls straight to libc.
 *
 * A sanitizer interposes these, and ThreadSanitizer, which can't see our locks, would report races
 * in our buffers. Finding each on first use also spares the loader a lookup in every process.
 */
#include <string.h>
#include <strings.h>

#include "shim/hooks/hook.h"

// clang-format off
#define STRING_FUNCTIONS(X) \
    X(void *, memchr, (const void *bytes, int byte, size_t size), (bytes, byte, size)) \
    X(int, memcmp, (const void *left, const void *right, size_t size), (left, right, size)) \
    X(void *, memcpy, (void *to, const void *from, size_t size), (to, from, size)) \
    X(void *, memmem, (const void *in, size_t size, const void *part, size_t part_size), \
      (in, size, part, part_size)) \
    X(void *, memmove, (void *to, const void *from, size_t size), (to, from, size)) \
    X(void *, mempcpy, (void *to, const void *from, size_t size), (to, from, size)) \
    X(void *, memrchr, (const void *bytes, int byte, size_t size), (bytes, byte, size)) \
    X(char *, stpcpy, (char *to, const char *from), (to, from)) \
    X(char *, strchr, (const char *text, int letter), (text, letter)) \
    X(int, strcmp, (const char *left, const char *right), (left, right)) \
    X(size_t, strcspn, (const char *text, const char *letters), (text, letters)) \
    X(size_t, strlen, (const char *text), (text)) \
    X(int, strncasecmp, (const char *left, const char *right, size_t size), (left, right, size)) \
    X(int, strncmp, (const char *left, const char *right, size_t size), (left, right, size)) \
    X(size_t, strnlen, (const char *text, size_t limit), (text, limit)) \
    X(char *, strpbrk, (const char *text, const char *letters), (text, letters)) \
    X(char *, strrchr, (const char *text, int letter), (text, letter)) \
    X(char *, strsep, (char **text, const char *letters), (text, letters)) \
    X(size_t, strspn, (const char *text, const char *letters), (text, letters)) \
    X(char *, strstr, (const char *text, const char *part), (text, part))
// clang-format on

/* NOLINTBEGIN(bugprone-macro-parentheses): these arguments bring their own */
#define FIND(type, name, parameters, arguments)                                                    \
    if (__builtin_expect(!libc_##name, 0))                                                         \
        libc_##name = (__typeof__(name) *)hook_find_in_libc(#name);

#define DEFINE(type, name, parameters, arguments)                                                  \
    static __typeof__(name) *_Atomic libc_##name;                                                  \
    type(name) parameters                                                                          \
    {                                                                                              \
        FIND(type, name, parameters, arguments)                                                    \
        return libc_##name arguments;                                                              \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

STRING_FUNCTIONS(DEFINE)

void hook_find_strings(void)
{
    STRING_FUNCTIONS(FIND)
}

/* The compiler may call this one from the search itself. */
void *memset(void *to, int byte, size_t size)
{
    cpu_fill(to, byte, size);
    return to;
}
