/* A new process must hold none of our descriptors, and a vfork child must not touch our state. */
#include <pty.h>
#include <sched.h>
#include <stdarg.h>
#include <unistd.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/mappings.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/sandbox.h"
#include "shim/hooks/trap/handler.h"
#include "shim/hooks/trap/trap.h"
#include "sys.h"

static void fork_prepare(void)
{
    if (!hooks_active())
        return;
    shell_collect_message();
    exec_anticipate();
    capture_release();
}

static void fork_in_child(void)
{
    mappings_after_fork();
    threads_after_fork();
    trap_arm_child();
}

static pid_t fork_finish(pid_t result)
{
    if (result == 0 && hooks_active())
        fork_in_child();
    return result;
}

bool clone_request_read(const struct call *call, struct clone_request *request)
{
    const long *given = call->arguments;
    struct {
        uint64_t flags, pidfd, child_tid, parent_tid, exit_signal, stack;
    } block;
    *request = (struct clone_request){0};
    switch (call->number) {
#if CPU_HAS_OLD_CALLS
    case SYS_fork:
        return true;
    case SYS_vfork:
        request->flags = CLONE_VM | CLONE_VFORK;
        return true;
#endif
    case SYS_clone:
        *request = (struct clone_request){.flags = (uint32_t)given[0], .has_stack = given[1]};
        return true;
    case SYS_clone3:
        if (!host_memory_read(&block, (const void *)given[0], sizeof block))
            return false;
        *request = (struct clone_request){.flags = block.flags, .has_stack = block.stack};
        return true;
    default:
        return false;
    }
}

bool clone_child_can_use_hooks(const struct clone_request *request)
{
    bool runs_beside_us = (request->flags & (CLONE_VM | CLONE_VFORK)) == CLONE_VM;
    return !runs_beside_us && !(request->flags & CLONE_SETTLS);
}

void clone_prepare(struct clone_request *request)
{
    request->ticket = request->flags & SANDBOX_NAMESPACES ? sandbox_approach() : SANDBOX_NO_TICKET;
    if (!clone_child_can_use_hooks(request)) {
        /* Such a child can do nothing for itself, so it inherits what is done for us. */
        sandbox_enter(request->ticket, false);
        request->ticket = SANDBOX_NO_TICKET;
        if (trap_sees_raw_calls())
            trap_rule_out();
    }
    if (request->flags & CLONE_FILES)
        return;
    capture_release();
    if (request->flags & CLONE_VM)
        capture_note_vfork();
}

void clone_finish(const struct clone_request *request, long result)
{
    bool child_closes_ticket = result > 0 && (request->flags & CLONE_FILES);
    if (result != 0) {
        if (!child_closes_ticket)
            sandbox_stay_outside(request->ticket);
        return;
    }
    if (request->flags & (CLONE_VM | CLONE_FILES))
        trap_arm_child();
    else
        fork_in_child();
    sandbox_enter(request->ticket, request->flags & (CLONE_NEWUSER | CLONE_NEWNS));
}

EXPORT pid_t fork(void)
{
    fork_prepare();
    return fork_finish(NEXT(fork)());
}
EXPORT_ALIAS(__fork, fork);

EXPORT pid_t _Fork(void)
{
    fork_prepare();
    return fork_finish(NEXT(_Fork)());
}

EXPORT int forkpty(int *master, char *name, const struct termios *modes, const struct winsize *size)
{
    fork_prepare();
    return fork_finish(NEXT(forkpty)(master, name, modes, size));
}

/* Its parent leaves by an _exit inside libc. */
EXPORT int daemon(int keeps_directory, int keeps_streams)
{
    if (hooks_active())
        capture_reset();
    return fork_finish(NEXT(daemon)(keeps_directory, keeps_streams));
}

static __attribute__((used)) void *prepare_vfork(void)
{
    if (hooks_active())
        clone_prepare(&(struct clone_request){.flags = CLONE_VM | CLONE_VFORK});
#if CPU_HAS_TRAP
    if (trap_sees_raw_calls())
        return trap_vfork;
#endif
    return NEXT(vfork);
}

/* The child would destroy a frame of ours by returning through it. */
EXPORT_JUMP(vfork, prepare_vfork)
EXPORT_JUMP(__vfork, prepare_vfork)

struct clone_body {
    int (*function)(void *);
    void *argument;
    struct clone_request request;
};

static int enter_clone(void *context)
{
    const struct clone_body *body = context;
    clone_finish(&body->request, 0);
    int status = body->function(body->argument);
    if (hooks_active() && !(body->request.flags & CLONE_FILES))
        capture_reset();
    return status;
}

/*
 * A sandbox may give a short-lived child zeroed thread-local storage, to keep libc from touching
 * the parent's. Our hooks can't run on that, and do no harm to the parent's.
 */
static bool is_empty_storage(const void *tls)
{
    return !tls || !*(const uintptr_t *)tls; /* a real block begins with its own address */
}

EXPORT int clone(int (*function)(void *), void *stack, int flags, void *argument, ...)
{
    va_list rest;
    va_start(rest, argument);
    pid_t *parent_tid = va_arg(rest, pid_t *);
    void *tls = va_arg(rest, void *);
    pid_t *child_tid = va_arg(rest, pid_t *);
    va_end(rest);

    if ((flags & CLONE_SETTLS) && is_empty_storage(tls))
        flags &= ~CLONE_SETTLS;
    if (!function || !hooks_active())
        return NEXT(clone)(function, stack, flags, argument, parent_tid, tls, child_tid);
    struct clone_body body = {function, argument, {.flags = (unsigned)flags}};
    clone_prepare(&body.request);
    if (clone_child_can_use_hooks(&body.request)) {
        function = enter_clone;
        argument = &body;
    }
    int child = NEXT(clone)(function, stack, flags, argument, parent_tid, tls, child_tid);
    clone_finish(&body.request, child);
    return child;
}
EXPORT_ALIAS(__clone, clone);
