/* arm64. Include cpu.h, which says what these mean. */
#ifndef WAYBACK_CPU_ARM64_H
#define WAYBACK_CPU_ARM64_H

#include <stddef.h>

#define CPU_NAME "64-bit Arm"
#define CPU_ELF_MACHINE EM_AARCH64
#define CPU_LOADER "ld-linux-aarch64.so"
#define CPU_LSB_LOADER "ld-lsb-aarch64.so"
#define CPU_LIBRARY_DIRECTORY "aarch64-linux-gnu"
#define CPU_PAGE_BYTES cpu_page_bytes()

#define CPU_AUDIT_ARCH AUDIT_ARCH_AARCH64
#define CPU_AUDIT_ARCH_32 AUDIT_ARCH_ARM
#define CPU_X32_BIT 0U
/*
 * exit, read, getpid, gettimeofday, mprotect, _llseek, _newselect, sched_yield, nanosleep, poll,
 * rt_sigreturn, rt_sigprocmask, gettid, futex, exit_group, epoll_wait, clock_gettime, recvmsg, and
 * the forms with 64-bit times.
 */
#define CPU_HARMLESS_32_BIT_CALLS                                                                  \
    1, 3, 20, 78, 125, 140, 142, 158, 162, 168, 173, 175, 224, 240, 248, 252, 263, 297, 403, 407,  \
        422

#define CPU_HAS_OLD_CALLS 0
#define CPU_HAS_OLD_LIBC 0
#define CPU_OLD_VERSION(version) "GLIBC_2.17"
#define CPU_HAS_TRAP 0

/* gcc has no naked functions here. The hint is `bti c`, which lets an indirect call land. */
#define CPU_DEFINE_JUMP(name, prepare)                                                             \
    __asm__(".pushsection .text." #name ", \"ax\", %progbits\n"                                    \
            ".balign 4\n"                                                                          \
            ".globl " #name "\n"                                                                   \
            ".type " #name ", %function\n" #name ":\n"                                             \
            ".cfi_startproc\n"                                                                     \
            "hint #34\n"                                                                           \
            "stp x0, x1, [sp, #-32]!\n"                                                            \
            ".cfi_def_cfa_offset 32\n"                                                             \
            "stp x2, x30, [sp, #16]\n"                                                             \
            ".cfi_offset x30, -8\n"                                                                \
            "mov x3, x30\n"                                                                        \
            "bl " #prepare "\n"                                                                    \
            "mov x16, x0\n"                                                                        \
            "ldp x2, x30, [sp, #16]\n"                                                             \
            ".cfi_restore x30\n"                                                                   \
            "ldp x0, x1, [sp], #32\n"                                                              \
            ".cfi_def_cfa_offset 0\n"                                                              \
            "br x16\n"                                                                             \
            ".cfi_endproc\n"                                                                       \
            ".size " #name ", . - " #name "\n"                                                     \
            ".popsection");

__attribute__((const)) size_t cpu_page_bytes(void); /* 4, 16 or 64 KiB */
void cpu_fill(void *to, int byte, size_t size);
void *cpu_resolve(void *resolver);

#endif
