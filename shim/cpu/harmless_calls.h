/* The raw calls that plainly can't lead to a change. */
#ifndef WAYBACK_HARMLESS_CALLS_H
#define WAYBACK_HARMLESS_CALLS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>

static inline bool is_harmless_number(uint32_t number)
{
    switch (number) {
    case SYS_futex:
    case SYS_gettid:
    case SYS_getpid:
    case SYS_getrandom:
    case SYS_getcpu:
    case SYS_sched_yield:
    case SYS_clock_gettime:
#ifdef SYS_arch_prctl
    case SYS_arch_prctl:
#endif
    case SYS_rt_sigreturn:
        return true;
    default:
        return false;
    }
}

#endif
