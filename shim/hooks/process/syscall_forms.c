/* The process calls, as made through syscall(). */
#include <fcntl.h>
#include <sched.h>

#include "capture.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "sys.h"

/* One with a stack of its own can't return through our frames, so it is left to the caller. */
static bool clone_process(long number, const long arguments[6], long *result)
{
    unsigned long flags = number == SYS_clone ? (unsigned long)arguments[0] : 0;
    if (!fork_prepare_clone(flags) || (number == SYS_clone && arguments[1]))
        return false;
    *result = sys_call6(number, arguments[0], 0, arguments[2], arguments[3], arguments[4], 0);
    if (*result == 0)
        fork_in_child();
    return true;
}

static bool changes_identity(long number, const long arguments[6])
{
    switch (number) {
    case SYS_setuid:
    case SYS_setreuid:
    case SYS_setresuid:
    case SYS_setfsuid:
    case SYS_setgid:
    case SYS_setregid:
    case SYS_setresgid:
    case SYS_setfsgid:
    case SYS_setgroups:
    case SYS_chroot:
    case SYS_pivot_root:
    case SYS_unshare:
    case SYS_setns:
    case SYS_umount2:
    case SYS_setrlimit:
        return true;
    default:
        return number == SYS_prlimit64 && arguments[2];
    }
}

bool process_syscall(long number, const long arguments[6], long *result)
{
    switch (number) {
    case SYS_execve:
        *result = exec_in_run(AT_FDCWD, (const char *)arguments[0], (char **)arguments[1],
                              (char **)arguments[2], 0);
        return true;
    case SYS_execveat:
        *result = exec_in_run((int)arguments[0], (const char *)arguments[1], (char **)arguments[2],
                              (char **)arguments[3], (int)arguments[4]);
        return true;
    case SYS_fork:
    case SYS_clone:
        return clone_process(number, arguments, result);
    case SYS_clone3:
        capture_release();
        return false;
    case SYS_exit_group:
        process_end();
        return false;
    case SYS_rt_sigaction:
        capture_note_signal_handler();
        return false;
    default:
        if (changes_identity(number, arguments))
            capture_reset();
        return false;
    }
}
