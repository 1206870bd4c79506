/* x86-64. Include cpu.h, which says what these mean. */
#ifndef WAYBACK_CPU_X86_64_H
#define WAYBACK_CPU_X86_64_H

#include <stddef.h>

#define CPU_NAME "64-bit x86"
#define CPU_ELF_MACHINE EM_X86_64
#define CPU_LOADER "ld-linux-x86-64.so"
#define CPU_LSB_LOADER "ld-lsb-x86-64.so"
#define CPU_LIBRARY_DIRECTORY "x86_64-linux-gnu"
#define CPU_PAGE_BYTES ((size_t)4096)

#define CPU_AUDIT_ARCH AUDIT_ARCH_X86_64
#define CPU_AUDIT_ARCH_32 AUDIT_ARCH_I386
#define CPU_X32_BIT 0x40000000U
/*
 * exit, read, time, getpid, gettimeofday, socketcall, mprotect, _llseek, _newselect, sched_yield,
 * nanosleep, poll, rt_sigreturn, rt_sigprocmask, gettid, futex, exit_group, epoll_wait,
 * clock_gettime, recvmsg, and the forms with 64-bit times.
 */
#define CPU_HARMLESS_32_BIT_CALLS                                                                  \
    1, 3, 13, 20, 78, 102, 125, 140, 142, 158, 162, 168, 173, 175, 224, 240, 252, 256, 265, 372,   \
        403, 407, 422

#define CPU_HAS_OLD_CALLS 1
#define CPU_HAS_OLD_LIBC 1
#define CPU_OLD_VERSION(version) version
#define CPU_HAS_TRAP 1

/*
 * The `syscall; ret` through which all our calls go. A process that traps raw calls points it into
 * libc, so that ours are not among them.
 */
extern const void *sys_gate __attribute__((visibility("hidden")));

#define CPU_DEFINE_JUMP(name, prepare)                                                             \
    __attribute__((visibility("default"), naked)) void jump_to_##name(void) __asm__(#name);        \
    void jump_to_##name(void)                                                                      \
    {                                                                                              \
        __asm__(".irp register, rdi, rsi, rdx\n"                                                   \
                "push %\\register\n"                                                               \
                ".cfi_adjust_cfa_offset 8\n"                                                       \
                ".endr\n"                                                                          \
                "mov 24(%rsp), %rcx\n"                                                             \
                "call " #prepare "\n"                                                              \
                ".irp register, rdx, rsi, rdi\n"                                                   \
                "pop %\\register\n"                                                                \
                ".cfi_adjust_cfa_offset -8\n"                                                      \
                ".endr\n"                                                                          \
                "jmp *%rax");                                                                      \
    }

static inline void cpu_fill(void *to, int byte, size_t size)
{
    __asm__ volatile("rep stosb" : "+D"(to), "+c"(size) : "a"(byte) : "memory");
}

static inline void *cpu_resolve(void *resolver)
{
    return ((void *(*)(void))resolver)();
}

#endif
