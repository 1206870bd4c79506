/* The process calls, as made by number. */
#include <fcntl.h>

#include "capture.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/process/sandbox.h"
#include "sys.h"

/* A child that has another stack, or shares ours, can't return through our frames. */
static bool clone_process(struct call *call, struct clone_request *request, long *result)
{
    if (request->has_stack || (request->flags & CLONE_VM)) {
        capture_release();
        return false;
    }
    clone_prepare(request);
    *result = call_forward(call);
    clone_finish(request, *result);
    return true;
}

static bool changes_identity(const struct call *call)
{
    switch (call->number) {
    case SYS_setuid:
    case SYS_setreuid:
    case SYS_setresuid:
    case SYS_setfsuid:
    case SYS_setgid:
    case SYS_setregid:
    case SYS_setresgid:
    case SYS_setfsgid:
    case SYS_setgroups:
    case SYS_umount2:
    case SYS_setrlimit:
        return true;
    default:
        return call->number == SYS_prlimit64 && call->arguments[2];
    }
}

/* For the calls that the caller is to make itself. */
static void anticipate(const struct call *call)
{
    if (call->number == SYS_exit_group)
        process_end();
    else if (changes_identity(call))
        capture_reset();
    else
        sandbox_before_restriction(call->number, call->arguments);
}

bool process_syscall(struct call *call, long *result)
{
    const long *given = call->arguments;
    if (call->number == SYS_execve || call->number == SYS_execveat) {
        if (!exec_is_hooked())
            return false;
        bool is_at = call->number == SYS_execveat;
        *result = exec_in_run(is_at ? (int)given[0] : AT_FDCWD, (const char *)given[is_at],
                              (char **)given[is_at + 1], (char **)given[is_at + 2],
                              is_at ? (int)given[4] : 0);
        return true;
    }
    if (!hooks_active())
        return false;
    struct clone_request request;
    switch (call->number) {
    case SYS_unshare:
        *result = process_change_namespaces(call, (int)given[0]);
        return true;
    case SYS_setns:
        *result = process_join_namespaces(call, (int)given[1]);
        return true;
    case SYS_chroot:
    case SYS_pivot_root:
        *result = process_change_root(call);
        return true;
    default:
        if (clone_request_read(call, &request))
            return clone_process(call, &request, result);
        anticipate(call);
        return false;
    }
}
