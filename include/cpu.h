/*
 * All that depends on the processor. Each has a header in cpu/, and its code in shim/cpu/.
 *
 * That header defines:
 *
 *     CPU_NAME, CPU_ELF_MACHINE    its programs, in a message and in their headers
 *     CPU_LOADER, CPU_LSB_LOADER   how the name of glibc's loader begins
 *     CPU_LIBRARY_DIRECTORY        Debian's, beneath lib/
 *     CPU_PAGE_BYTES               which may be known only at run time
 *     CPU_AUDIT_ARCH, _32          its calls as seccomp names them, and those of 32-bit programs
 *     CPU_HARMLESS_32_BIT_CALLS    the frequent ones that change no file
 *     CPU_X32_BIT                  marks a 32-bit call among its own numbers; may be 0
 *     CPU_HAS_OLD_CALLS            open, unlink, fork and the others that *at and clone replaced
 *     CPU_HAS_OLD_LIBC             glibc has symbol versions from before 2.17
 *     CPU_OLD_VERSION(version)     what such a version is called here
 *     CPU_HAS_TRAP                 shim/hooks/trap/handler.c is written for it
 *     CPU_DEFINE_JUMP              see EXPORT_JUMP
 *     cpu_fill                     a memset that calls nothing
 *     cpu_resolve                  calls the resolver of an indirect function
 */
#ifndef WAYBACK_CPU_H
#define WAYBACK_CPU_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#if defined(__x86_64__) && defined(__LP64__)
#include "cpu/x86_64.h"
#elif defined(__AARCH64EL__) && defined(__LP64__)
#include "cpu/arm64.h"
#else
#error "Wayback supports x86-64 and arm64 only"
#endif

long sys_call6(long number, long a, long b, long c, long d, long e, long f);

/*
 * Runs `body` in a child that shares our memory, and returns its pid once it has ended or become
 * another program. With no `stack_top` it runs on our stack. `flags` are further ones for clone.
 * It is not libc's clone, which sanitizers and the hooks themselves intercept.
 */
long sys_run_in_child(long flags, void *stack_top, void (*body)(void *), void *argument);

bool sys_is_under_valgrind(void);

#endif
