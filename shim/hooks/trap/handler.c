/*
 * The half of the trap that is written for x86-64, the one processor that has it.
 *
 * A call that a hook serves is made inside the handler. Any other is made after the handler has
 * returned, by a stub, so that it finds the thread just as the host left it.
 *
 * On entry the registers are as before the `syscall` instruction, but that the instruction pointer
 * and rcx both hold the address after it.
 */
#include "shim/hooks/trap/handler.h"

#include <linux/audit.h>
#include <sched.h>
#include <string.h>
#include <ucontext.h>

#include "shim/hooks/families.h"
#include "shim/hooks/objects.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/trap/sigsys.h"
#include "shim/hooks/trap/trap.h"
#include "sys.h"

#if CPU_HAS_TRAP

enum {
    GATE_REACH = 32, /* getppid is no longer than this */
    CALL_INSTRUCTION_LENGTH = 2,
    NESTED_CLONES = 4,
};

#define CLEARS_HANDLERS (UINT64_C(1) << 32) /* CLONE_CLEAR_SIGHAND */

/* Clones in flight. The stack can't hold them: a child has another, or overwrites ours. */
static __thread struct {
    struct trapped_clone {
        struct clone_request request;
        greg_t return_address;
    } list[NESTED_CLONES];
    size_t count;
} clones;

/* Steps over the red zone, and tells an unwinder where the host's frame is. */
static __attribute__((naked)) void call_as_host(void)
{
    __asm__(".cfi_def_cfa_offset 0\n"
            ".cfi_register rip, rcx\n"
            "lea -128(%rsp), %rsp\n"
            ".cfi_def_cfa_offset 128\n"
            "push %rcx\n"
            ".cfi_def_cfa_offset 136\n"
            ".cfi_offset rip, -136\n"
            "call *sys_gate(%rip)\n"
            "pop %rcx\n"
            ".cfi_def_cfa_offset 128\n"
            ".cfi_register rip, rcx\n"
            "lea 128(%rsp), %rsp\n"
            ".cfi_def_cfa_offset 0\n"
            "jmp *%rcx");
}

/* Runs in parent and child. Returns the address at which the host goes on. */
static __attribute__((used)) greg_t finish_trapped_clone(long result)
{
    struct trapped_clone clone = clones.list[clones.count - 1];
    bool shares_list = result == 0 && (clone.request.flags & CLONE_VM);
    if (!shares_list)
        clones.count--;
    if (result == 0 && (clone.request.flags & CLEARS_HANDLERS))
        sigsys_take_again();
    if (result != 0)
        trap_arm_child();
    clone_finish(&clone.request, result);
    return clone.return_address;
}

/* A child can't return from the gate, so the thread is disarmed and makes the call here. */
static __attribute__((naked)) void clone_as_host(void)
{
    __asm__(".cfi_undefined rip\n"
            "syscall\n"
            "lea -128(%rsp), %rsp\n"
            "pushfq\n"
            ".irp register, rax, rdi, rsi, rdx, r8, r9, r10, rbp\n"
            "push %\\register\n"
            ".endr\n"
            "mov %rsp, %rbp\n"
            "sub $512, %rsp\n"
            "and $-16, %rsp\n"
            "fxsave (%rsp)\n"
            "mov %rax, %rdi\n"
            "call finish_trapped_clone\n"
            "mov %rax, %rcx\n"
            "fxrstor (%rsp)\n"
            "mov %rbp, %rsp\n"
            ".irp register, rbp, r10, r9, r8, rdx, rsi, rdi, rax\n"
            "pop %\\register\n"
            ".endr\n"
            "popfq\n"
            "lea 128(%rsp), %rsp\n"
            "jmp *%rcx");
}

static void make_call_again(greg_t *registers)
{
    trap_disarm();
    registers[REG_RIP] -= CALL_INSTRUCTION_LENGTH;
}

static void serve_clone(greg_t *registers, struct clone_request *request)
{
    clone_prepare(request);
    if (!clone_child_can_use_hooks(request) || clones.count == NESTED_CLONES) {
        clone_finish(request, -EAGAIN);
        trap_rule_out();
        make_call_again(registers);
        return;
    }
    clones.list[clones.count++] = (struct trapped_clone){*request, registers[REG_RIP]};
    trap_disarm();
    registers[REG_RIP] = (greg_t)clone_as_host;
}

static long call_kernel(long number, long a, long b, long c, long d, long e, long f)
{
    return to_libc(sys_call6(number, a, b, c, d, e, f));
}

/* The loader only reads, and may be in no state to run a hook. The vDSO only tells the time. */
static bool is_system_code(uintptr_t address)
{
    return range_holds(object_code(object_loader()), address) ||
           range_holds(object_code(object_vdso()), address);
}

static void serve(ucontext_t *context)
{
    greg_t *registers = context->uc_mcontext.gregs;
    struct call call = {
        .function = call_kernel,
        .is_syscall = true,
        .number = (int)registers[REG_RAX],
        .arguments = {registers[REG_RDI], registers[REG_RSI], registers[REG_RDX],
                      registers[REG_R10], registers[REG_R8], registers[REG_R9]},
    };
    struct clone_request request;
    long result;
    if (call.number == SYS_rt_sigreturn)
        registers[REG_RIP] = (greg_t)sys_gate; /* the frame must be just where the host has it */
    else if (clone_request_read(&call, &request))
        serve_clone(registers, &request);
    else if (!is_system_code((uintptr_t)registers[REG_RIP]) && hook_by_number(&call, &result))
        registers[REG_RAX] = from_libc(result);
    else
        registers[REG_RIP] = (greg_t)call_as_host;

    /* The return from this handler puts back the mask that the context holds. */
    if (call.number == SYS_rt_sigprocmask || !trap_is_on())
        SYS(rt_sigprocmask, SIG_BLOCK, NULL, &context->uc_sigmask, sizeof(uint64_t));
}

void trap_handle(int number, siginfo_t *signal, void *context)
{
    (void)number;
    if (signal->si_code != SIGSYS_BY_DISPATCH) {
        sigsys_deliver(signal, context);
        return;
    }
    int saved_errno = errno;
    if (signal->si_arch == CPU_AUDIT_ARCH && !((unsigned)signal->si_syscall & CPU_X32_BIT)) {
        serve(context);
    } else {
        process_report_unseen(REASON_32_BIT_CALLS);
        make_call_again(((ucontext_t *)context)->uc_mcontext.gregs);
    }
    errno = saved_errno;
}

static __attribute__((used)) long vfork_result(long result)
{
    return to_libc(result);
}

__attribute__((naked)) void trap_vfork(void)
{
    __asm__("pop %%rdi\n"
            "mov %0, %%eax\n"
            "syscall\n"
            "push %%rdi\n"
            "mov %%rax, %%rdi\n"
            "jmp vfork_result" ::"i"(SYS_vfork));
}

bool trap_move_gate(void)
{
    static const char GATE[] = {0x0f, 0x05, (char)0xc3}; /* syscall; ret */
    const char *function = hook_find_in_libc("getppid");
    const char *gate = function ? memmem(function, GATE_REACH, GATE, sizeof GATE) : NULL;
    if (!gate)
        return false;
    sys_gate = gate;
    return true;
}

#else

void trap_handle(int number, siginfo_t *signal, void *context)
{
    (void)number;
    sigsys_deliver(signal, context);
}

bool trap_move_gate(void)
{
    return false;
}

#endif
