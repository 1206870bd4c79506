/* Calls after which what the capture layer has learnt about the process no longer holds. */
#include <grp.h>
#include <linux/nsfs.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <unistd.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/sandbox.h"
#include "sys.h"

int pivot_root(const char *new_root, const char *put_old);

/* Saves end while they can still be written, and nothing opened before is used afterwards. */
// NOLINTBEGIN(bugprone-macro-parentheses): the lists bring their own
#define RESETTING_HOOK(name, parameters, arguments)                                                \
    EXPORT int name parameters                                                                     \
    {                                                                                              \
        if (hooks_active())                                                                        \
            capture_reset();                                                                       \
        return NEXT(name) arguments;                                                               \
    }

// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
RESETTING_HOOK(setuid, (uid_t user), (user))
RESETTING_HOOK(seteuid, (uid_t user), (user))
RESETTING_HOOK(setfsuid, (uid_t user), (user))
RESETTING_HOOK(setreuid, (uid_t real, uid_t effective), (real, effective))
RESETTING_HOOK(setresuid, (uid_t real, uid_t effective, uid_t saved), (real, effective, saved))
RESETTING_HOOK(setgid, (gid_t group), (group))
RESETTING_HOOK(setegid, (gid_t group), (group))
RESETTING_HOOK(setfsgid, (gid_t group), (group))
RESETTING_HOOK(setregid, (gid_t real, gid_t effective), (real, effective))
RESETTING_HOOK(setresgid, (gid_t real, gid_t effective, gid_t saved), (real, effective, saved))
RESETTING_HOOK(setgroups, (size_t count, const gid_t *groups), (count, groups))
RESETTING_HOOK(initgroups, (const char *user, gid_t group), (user, group))
RESETTING_HOOK(umount, (const char *path), (path))
RESETTING_HOOK(umount2, (const char *path, int flags), (path, flags))
// clang-format on

static long forward_into_sandbox(struct call *call, bool has_new_view)
{
    int ticket = sandbox_approach();
    long result = call_forward(call);
    if (result == 0)
        sandbox_enter(ticket, has_new_view);
    else
        sandbox_stay_outside(ticket);
    return result;
}

long process_change_namespaces(struct call *call, int flags)
{
    if (flags & SANDBOX_NAMESPACES)
        return forward_into_sandbox(call, flags & (CLONE_NEWUSER | CLONE_NEWNS));
    if (hooks_active())
        capture_reset();
    return call_forward(call);
}

long process_join_namespaces(struct call *call, int types)
{
    int fd = (int)call->arguments[0];
    if (!types && hooks_active())
        types = (int)SYS(ioctl, fd, NS_GET_NSTYPE);
    return process_change_namespaces(call, types > 0 ? types : 0);
}

long process_change_root(struct call *call)
{
    return forward_into_sandbox(call, false);
}

EXPORT int unshare(int flags)
{
    return (int)to_libc(process_change_namespaces(CALL(unshare, flags), flags));
}

EXPORT int setns(int fd, int types)
{
    return (int)to_libc(process_join_namespaces(CALL(setns, fd, types), types));
}

EXPORT int chroot(const char *path)
{
    return (int)to_libc(process_change_root(CALL(chroot, path)));
}

EXPORT int pivot_root(const char *new_root, const char *put_old)
{
    return (int)to_libc(process_change_root(CALL(pivot_root, new_root, put_old)));
}

static bool bears_on_capture(__rlimit_resource_t resource)
{
    return (resource == RLIMIT_NOFILE || resource == RLIMIT_FSIZE) && hooks_active();
}

EXPORT int setrlimit(__rlimit_resource_t resource, const struct rlimit *limit)
{
    if (bears_on_capture(resource))
        capture_reset();
    int result = NEXT(setrlimit)(resource, limit);
    if (bears_on_capture(resource))
        capture_reset();
    return result;
}
EXPORT_ALIAS(setrlimit64, setrlimit);

EXPORT int prlimit(pid_t process, __rlimit_resource_t resource, const struct rlimit *limit,
                   struct rlimit *previous)
{
    if (limit && bears_on_capture(resource))
        capture_reset();
    int result = NEXT(prlimit)(process, resource, limit, previous);
    if (limit && bears_on_capture(resource))
        capture_reset();
    return result;
}
EXPORT_ALIAS(prlimit64, prlimit);
