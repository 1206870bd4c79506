/* A new process must hold none of our descriptors, and a vfork child must not touch our state. */
#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <unistd.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/mappings.h"
#include "shim/hooks/process/family.h"

void fork_prepare(void)
{
    shell_collect_message();
    capture_release();
}

void fork_in_child(void)
{
    mappings_after_fork();
}

/* Handlers also see the forks inside libc: daemon and forkpty. */
void fork_watch(void)
{
    pthread_atfork(fork_prepare, NULL, fork_in_child);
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

EXPORT pid_t _Fork(void)
{
    if (!hooks_active())
        return NEXT(_Fork)();
    fork_prepare();
    pid_t child = NEXT(_Fork)();
    if (child == 0)
        fork_in_child();
    return child;
}

/* Its parent leaves by an _exit inside libc. */
EXPORT int daemon(int keeps_directory, int keeps_streams)
{
    if (hooks_active())
        capture_reset();
    return NEXT(daemon)(keeps_directory, keeps_streams);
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
