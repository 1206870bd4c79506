/* A system call that goes round libc, as Bun and rustix make them. Failure is a negative errno. */
#ifndef WAYBACK_TESTS_RAW_CALL_H
#define WAYBACK_TESTS_RAW_CALL_H

#include <sys/syscall.h>

#define RAW_INLINE static inline __attribute__((always_inline))

#ifdef __x86_64__

RAW_INLINE long raw_call(long number, long a, long b, long c, long d, long e)
{
    register long r10 __asm__("r10") = d;
    register long r8 __asm__("r8") = e;
    register long r9 __asm__("r9") = 0;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
}

#else

#include <fcntl.h>
#include <linux/sched.h>
#include <signal.h>

RAW_INLINE long raw_enter(long number, long a, long b, long c, long d, long e)
{
    register long x8 __asm__("x8") = number;
    register long x0 __asm__("x0") = a;
    register long x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d;
    register long x4 __asm__("x4") = e;
    register long x5 __asm__("x5") = 0;
    __asm__ volatile("svc #0"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
                     : "memory");
    return x0;
}

/* The old calls that tests make. Each is made in the form that replaced it. */
enum {
    SYS_open = 10000,
    SYS_unlink,
    SYS_mkdir,
    SYS_rename,
    SYS_pause,
    SYS_fork,
    SYS_vfork,
};

RAW_INLINE long raw_call(long number, long a, long b, long c, long d, long e)
{
    switch (number) {
    case SYS_open:
        return raw_enter(SYS_openat, AT_FDCWD, a, b, c, 0);
    case SYS_unlink:
        return raw_enter(SYS_unlinkat, AT_FDCWD, a, 0, 0, 0);
    case SYS_mkdir:
        return raw_enter(SYS_mkdirat, AT_FDCWD, a, b, 0, 0);
    case SYS_rename:
        return raw_enter(SYS_renameat, AT_FDCWD, a, AT_FDCWD, b, 0);
    case SYS_pause:
        return raw_enter(SYS_ppoll, 0, 0, 0, 0, 0);
    case SYS_fork:
        return raw_enter(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    case SYS_vfork:
        return raw_enter(SYS_clone, CLONE_VM | CLONE_VFORK | SIGCHLD, 0, 0, 0, 0);
    default:
        return raw_enter(number, a, b, c, d, e);
    }
}

#endif

#define RAW_PAD_(n, a, b, c, d, e, ...)                                                            \
    raw_call(n, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e))
#define RAW(name, ...) RAW_PAD_(SYS_##name, ##__VA_ARGS__, 0, 0, 0, 0, 0, 0)

#endif
