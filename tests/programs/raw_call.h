/* A system call that goes round libc, as Bun and rustix make them. Failure is a negative errno. */
#ifndef WAYBACK_TESTS_RAW_CALL_H
#define WAYBACK_TESTS_RAW_CALL_H

#include <sys/syscall.h>

static inline __attribute__((always_inline)) long raw_call(long number, long a, long b, long c,
                                                           long d)
{
    register long r10 __asm__("r10") = d;
    register long r8 __asm__("r8") = 0;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8)
                     : "rcx", "r11", "memory");
    return number;
}

#define RAW_PAD_(n, a, b, c, d, ...) raw_call(n, (long)(a), (long)(b), (long)(c), (long)(d))
#define RAW(name, ...) RAW_PAD_(SYS_##name, ##__VA_ARGS__, 0, 0, 0, 0, 0)

#endif
