/*
 * A debugger that attaches to a process whose trap is on would stop at every trapped call. So where
 * the debugger has the shim too, those signals are passed on before it hears of them.
 */
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/trap/sigsys.h"
#include "sys.h"

enum {
    THREAD_SLOTS = 256
};

/* Threads that were last told just to go on. One that is being stepped must stop as it would. */
static _Atomic pid_t running_freely[THREAD_SLOTS];

static _Atomic pid_t *slot_of(pid_t thread)
{
    return &running_freely[(unsigned)thread % THREAD_SLOTS];
}

EXPORT long ptrace(enum __ptrace_request request, ...)
{
    va_list rest;
    va_start(rest, request);
    pid_t thread = va_arg(rest, pid_t);
    void *address = va_arg(rest, void *);
    void *data = va_arg(rest, void *);
    va_end(rest);
    if (request == PTRACE_CONT)
        *slot_of(thread) = thread;
    else if (request == PTRACE_SINGLESTEP || request == PTRACE_SYSCALL)
        *slot_of(thread) = 0;
    return NEXT(ptrace)(request, thread, address, data);
}

static bool passes_trapped_call_on(pid_t thread, int status)
{
    siginfo_t signal = {0};
    if (!WIFSTOPPED(status) || WSTOPSIG(status) != SIGSYS || *slot_of(thread) != thread ||
        !hooks_active())
        return false;
    SYS(ptrace, PTRACE_GETSIGINFO, thread, 0, &signal);
    return signal.si_code == SIGSYS_BY_DISPATCH && SYS(ptrace, PTRACE_CONT, thread, 0, SIGSYS) == 0;
}

EXPORT pid_t waitpid(pid_t wanted, int *status, int options)
{
    pid_t found;
    do
        found = NEXT(waitpid)(wanted, status, options);
    while (found > 0 && status && passes_trapped_call_on(found, *status));
    return found;
}
EXPORT_ALIAS(__waitpid, waitpid);
