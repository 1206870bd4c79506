/* The one instruction by which this code enters the kernel, and children that return through it. */
#include <sched.h>
#include <sys/stat.h>

#include "sys.h"

#define UNUSED __attribute__((unused))

static __attribute__((naked)) void own_gate(void)
{
    __asm__("syscall\n"
            "ret");
}

const void *sys_gate = own_gate;

__attribute__((naked)) long sys_call6(UNUSED long number, UNUSED long a, UNUSED long b,
                                      UNUSED long c, UNUSED long d, UNUSED long e, UNUSED long f)
{
    __asm__("mov %rdi, %rax\n"
            "mov %rsi, %rdi\n"
            "mov %rdx, %rsi\n"
            "mov %rcx, %rdx\n"
            "mov %r8, %r10\n"
            "mov %r9, %r8\n"
            "mov 8(%rsp), %r9\n"
            "jmp *sys_gate(%rip)");
}

/*
 * Not libc's clone, which sanitizers and the hooks themselves intercept.
 *
 * Parent and child both return from the gate. A child with a stack of its own needs the return
 * address put there. A child on our stack must leave that address, and the red zone, as they are.
 */
long sys_run_in_child(long flags, void *stack_top, void (*body)(void *), void *argument)
{
    long result = SYS_clone;
    __asm__ volatile("sub $128, %%rsp\n"
                     "test %%rsi, %%rsi\n"
                     "jz 1f\n"
                     "lea 2f(%%rip), %%rcx\n"
                     "sub $8, %%rsi\n"
                     "mov %%rcx, (%%rsi)\n"
                     "1: call *sys_gate(%%rip)\n"
                     "2: test %%rax, %%rax\n"
                     "jnz 3f\n"
                     "sub $16, %%rsp\n"
                     "and $-16, %%rsp\n"
                     "xor %%ebp, %%ebp\n"
                     "mov %%rbx, %%rdi\n"
                     "call *%%rdx\n"
                     "mov %[exit], %%eax\n"
                     "xor %%edi, %%edi\n"
                     "call *sys_gate(%%rip)\n"
                     "3: add $128, %%rsp"
                     : "+a"(result), "+S"(stack_top)
                     : "D"(flags | CLONE_VM | CLONE_VFORK), "d"(body),
                       "b"(argument), [exit] "i"(SYS_exit)
                     : "rcx", "r11", "cc", "memory");
    return result;
}

/* Valgrind answers this sequence, which does nothing on a real processor. */
bool sys_is_under_valgrind(void)
{
    const unsigned long request[6] = {0x1001}; /* "am I running on you?" */
    unsigned long answer = 0;
    __asm__ volatile("rol $3, %%rdi; rol $13, %%rdi; rol $61, %%rdi; rol $51, %%rdi\n"
                     "xchg %%rbx, %%rbx"
                     : "+d"(answer)
                     : "a"(request)
                     : "cc", "memory");
    return answer != 0;
}

/* After unshare(CLONE_NEWPID) the first child is init, and once that has ended fork fails. */
static bool children_get_other_pids(void)
{
    struct stat own = {0}, for_children = {0};
    if (SYS(stat, "/proc/thread-self/ns/pid", &own))
        return false;
    /* The second link leads nowhere until that namespace has its init. */
    return SYS(stat, "/proc/thread-self/ns/pid_for_children", &for_children) ||
           own.st_ino != for_children.st_ino;
}

bool sys_may_run_in_child(void)
{
    return !sys_is_under_valgrind() && !children_get_other_pids();
}
