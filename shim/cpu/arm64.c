/* arm64: entering the kernel, and the registers of a traced thread. */
#ifdef __aarch64__

#include <elf.h>
#include <sched.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/ifunc.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cpu/traced_call.h"
#include "shim/cpu/arm64_instructions.h"
#include "sys.h"

enum {
    NUMBER_REGISTER = 8,
    CARRIER = SIGSTKFLT, /* a signal that nothing uses */
};

/* The name that neither a hook nor a sanitizer takes. */
unsigned long libc_getauxval(unsigned long type) __asm__("__getauxval");

long sys_call6(long number, long a, long b, long c, long d, long e, long f)
{
    register long x8 __asm__("x8") = number;
    register long x0 __asm__("x0") = a;
    register long x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d;
    register long x4 __asm__("x4") = e;
    register long x5 __asm__("x5") = f;
    __asm__ volatile("svc #0"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
                     : "memory");
    return x0;
}

/* The child never leaves the assembly, and writes only below the stack pointer. */
long sys_run_in_child(long flags, void *stack_top, void (*body)(void *), void *argument)
{
    register long x8 __asm__("x8") = SYS_clone;
    register long x0 __asm__("x0") = flags | CLONE_VM | CLONE_VFORK;
    register void *x1 __asm__("x1") = stack_top;
    register void (*x2)(void *) __asm__("x2") = body;
    register void *x3 __asm__("x3") = argument;
    __asm__ volatile("svc #0\n"
                     "cbnz x0, 1f\n"
                     "mov x29, xzr\n"
                     "mov x0, x3\n"
                     "blr x2\n"
                     "mov x0, xzr\n"
                     "mov x8, %[exit]\n"
                     "svc #0\n"
                     "1:"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3), [exit] "i"(SYS_exit)
                     : "memory");
    return x0;
}

/* Valgrind answers this sequence, which does nothing on a real processor. */
bool sys_is_under_valgrind(void)
{
    const unsigned long request[6] = {0x1001}; /* "am I running on you?" */
    register unsigned long answer __asm__("x3") = 0;
    register const unsigned long *x4 __asm__("x4") = request;
    __asm__ volatile("ror x12, x12, #3; ror x12, x12, #13; ror x12, x12, #51; ror x12, x12, #61\n"
                     "orr x10, x10, x10"
                     : "+r"(answer)
                     : "r"(x4)
                     : "cc", "memory");
    return answer != 0;
}

size_t cpu_page_bytes(void)
{
    return (size_t)getpagesize();
}

/* The stores are volatile, or the compiler would make a call to memset of each loop. */
void cpu_fill(void *to, int byte, size_t size)
{
    typedef uint64_t word __attribute__((may_alias, aligned(1)));
    const uint64_t pattern = (uint8_t)byte * UINT64_C(0x0101010101010101);
    volatile uint8_t *cursor = to;
    for (; size >= sizeof(word); size -= sizeof(word), cursor += sizeof(word))
        *(volatile word *)cursor = pattern;
    while (size--)
        *cursor++ = (uint8_t)byte;
}

void *cpu_resolve(void *resolver)
{
    /* Newer headers have more fields, and a resolver goes by the size. */
    const unsigned long features[3] = {sizeof features, libc_getauxval(AT_HWCAP),
                                       libc_getauxval(AT_HWCAP2)};
    return ((void *(*)(uint64_t, const void *))resolver)(features[1] | _IFUNC_ARG_HWCAP, features);
}

static bool move_registers(int request, pid_t thread, struct user_regs_struct *registers)
{
    struct iovec place = {registers, sizeof *registers};
    return SYS(ptrace, request, thread, NT_PRSTATUS, &place) == 0;
}

/*
 * Before a tracer sees an interrupted call, the kernel has wound the thread back to it, and keeps
 * the result to itself. A thread that is only about to make a call looks the same, and may be
 * treated the same.
 */
bool traced_call_read(pid_t thread, struct traced_call *call)
{
    struct user_regs_struct registers = {0};
    uint32_t code[2] = {0}; /* the last instruction, and the next */
    if (!move_registers(PTRACE_GETREGSET, thread, &registers) ||
        SYS(ptrace, PTRACE_PEEKTEXT, thread, registers.pc - sizeof *code, code) != 0)
        return false;
    bool is_wound_back = code[1] == SVC_0;
    call->number = is_wound_back || code[0] == SVC_0 ? (int)registers.regs[NUMBER_REGISTER] : -1;
    call->result = is_wound_back ? RESTART_IF_ASKED : (long)registers.regs[0];
    for (size_t i = 0; i < sizeof call->arguments / sizeof *call->arguments; i++)
        call->arguments[i] = (long)registers.regs[i];
    return true;
}

void traced_call_set_result(pid_t thread, long result)
{
    struct user_regs_struct registers = {0};
    if (!move_registers(PTRACE_GETREGSET, thread, &registers))
        return;
    registers.regs[0] = (unsigned long)result;
    move_registers(PTRACE_SETREGSET, thread, &registers);
}

static void wind_back(pid_t thread)
{
    struct user_regs_struct registers = {0};
    if (!move_registers(PTRACE_GETREGSET, thread, &registers))
        return;
    registers.pc -= INSTRUCTION_BYTES;
    move_registers(PTRACE_SETREGSET, thread, &registers);
}

void traced_call_repeat(pid_t thread, long first_argument)
{
    traced_call_set_result(thread, first_argument); /* they share a register */
    wind_back(thread);
}

/* The result has taken the place of the first argument, and no tracer can get that back. */
void traced_call_repeat_unless_handled(pid_t thread)
{
    (void)thread;
}

/* A traced thread that is led from stop to stop, with its signals blocked. */
struct detour {
    pid_t thread;
    stop_waiter *await;
    bool has_passed_stop; /* one that its tracer would have liked to see, as for SIGSTOP */
};

/* Resumes it with a signal or 0, until `wanted` stops it. False if it has died. */
static bool run_until(struct detour *detour, int signal_number, int wanted)
{
    /* It stops with SIGTRAP as it enters a call, and the call is not made. */
    while (SYS(ptrace, PTRACE_SYSEMU, detour->thread, 0, signal_number) == 0) {
        int status = detour->await(detour->thread);
        if (status == W_STOPCODE(wanted))
            return true;
        if (!WIFSTOPPED(status))
            break;
        detour->has_passed_stop = true;
        signal_number = signal_of_stop(status);
    }
    return false;
}

static void set_mask(pid_t thread, uint64_t mask)
{
    SYS(ptrace, PTRACE_SETSIGMASK, thread, sizeof mask, &mask);
}

/*
 * If a handler ran now, the kernel would turn the restart into EINTR. So the signal is held back
 * while the thread enters the call again. Wound back from there, it takes the signal as one that
 * came just before the call. Only a stop for some signal can deliver one with its details.
 */
int traced_call_insist(pid_t thread, int status, stop_waiter *await)
{
    struct detour detour = {.thread = thread, .await = await};
    int held = signal_of_stop(status);
    siginfo_t details;
    uint64_t mask = 0;
    if (SYS(ptrace, PTRACE_GETSIGINFO, thread, 0, &details) != 0 ||
        SYS(ptrace, PTRACE_GETSIGMASK, thread, sizeof mask, &mask) != 0)
        return status;
    set_mask(thread, UINT64_MAX);
    if (!run_until(&detour, 0, SIGTRAP))
        return 0;
    wind_back(thread);
    if (held) {
        set_mask(thread, ~SIGNAL_BIT(CARRIER));
        if (!run_until(&detour, CARRIER, CARRIER))
            return 0;
        SYS(ptrace, PTRACE_SETSIGINFO, thread, 0, &details);
    }
    set_mask(thread, mask);
    if (detour.has_passed_stop)
        SYS(ptrace, PTRACE_INTERRUPT, thread);
    return W_STOPCODE(held);
}

#endif
