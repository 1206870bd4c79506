/* x86-64: entering the kernel, and the registers of a traced thread. */
#ifdef __x86_64__

#include <sched.h>
#include <sys/ptrace.h>
#include <sys/user.h>

#include "cpu/traced_call.h"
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

bool traced_call_read(pid_t thread, struct traced_call *call)
{
    struct user_regs_struct registers = {0};
    if (SYS(ptrace, PTRACE_GETREGS, thread, 0, &registers) != 0)
        return false;
    *call = (struct traced_call){
        .number = (long)registers.orig_rax,
        .result = (long)registers.rax,
        .arguments = {(long)registers.rdi, (long)registers.rsi, (long)registers.rdx,
                      (long)registers.r10, (long)registers.r8, (long)registers.r9},
    };
    return true;
}

void traced_call_set_result(pid_t thread, long result)
{
    SYS(ptrace, PTRACE_POKEUSER, thread, offsetof(struct user_regs_struct, rax), result);
}

/* The kernel looks at the result only after the stop, so each of these just sets it. */

void traced_call_repeat(pid_t thread, long first_argument)
{
    (void)first_argument;
    traced_call_set_result(thread, RESTART_ALWAYS);
}

void traced_call_repeat_unless_handled(pid_t thread)
{
    traced_call_set_result(thread, RESTART_UNLESS_HANDLED);
}

int traced_call_insist(pid_t thread, int status, stop_waiter *await)
{
    (void)await;
    traced_call_set_result(thread, RESTART_ALWAYS);
    return status;
}

#endif
