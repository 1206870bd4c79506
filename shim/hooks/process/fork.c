/* A new process must hold none of our descriptors, and a vfork child must not touch our state. */
#include <pty.h>
#include <sched.h>
#include <stdarg.h>
#include <unistd.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/mappings.h"
#include "shim/hooks/process/family.h"

static void fork_prepare(void)
{
    if (!hooks_active())
        return;
    shell_collect_message();
    exec_anticipate();
    capture_release();
}

void fork_in_child(void)
{
    mappings_after_fork();
}

static pid_t fork_finish(pid_t result)
{
    if (result == 0 && hooks_active())
        fork_in_child();
    return result;
}

bool fork_prepare_clone(unsigned long flags)
{
    if (flags & CLONE_FILES)
        return false;
    capture_release();
    if (flags & CLONE_VM)
        capture_note_vfork();
    return !(flags & CLONE_VM);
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
        fork_prepare_clone(CLONE_VM);
    return (void *)NEXT(vfork);
}

/* The child would destroy a frame of ours by returning through it, so this leaves none. */
EXPORT __attribute__((naked)) pid_t vfork(void)
{
    __asm__("push %rax\n"
            "call prepare_vfork\n"
            "pop %rcx\n"
            "jmp *%rax");
}
EXPORT_ALIAS(__vfork, vfork);

struct clone_body {
    int (*function)(void *);
    void *argument;
};

static int enter_forked_clone(void *context)
{
    const struct clone_body *body = context;
    fork_in_child();
    int status = body->function(body->argument);
    capture_reset();
    return status;
}

EXPORT int clone(int (*function)(void *), void *stack, int flags, void *argument, ...)
{
    va_list rest;
    va_start(rest, argument);
    pid_t *parent_tid = va_arg(rest, pid_t *);
    void *tls = va_arg(rest, void *);
    pid_t *child_tid = va_arg(rest, pid_t *);
    va_end(rest);

    struct clone_body body = {function, argument};
    if (function && hooks_active() && fork_prepare_clone((unsigned)flags)) {
        function = enter_forked_clone;
        argument = &body;
    }
    return NEXT(clone)(function, stack, flags, argument, parent_tid, tls, child_tid);
}
EXPORT_ALIAS(__clone, clone);
