#include "cli/run/supervisor/rules.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <utime.h>

#include "ioctls.h"
#include "launch/supervision.h"

#ifndef SYS_fchmodat2
#define SYS_fchmodat2 452
#endif

enum {
    NOFOLLOW = AT_SYMLINK_NOFOLLOW,
    TWO_TIMES = 2 * sizeof(struct timespec),
};

/* A place may name only its descriptor. */
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"

/* Reads, and opens for reading, are not here: they run at full speed. See also ioctls.h. */
// clang-format off
const struct rule RULES[] = {
    {SYS_write, serve_write, .place = {1}},
    {SYS_close, serve_close, .place = {1}},
    {SYS_pwrite64, serve_write, .place = {1}, .offset = 4},
    {SYS_writev, serve_write_vector, .place = {1}},
    {SYS_pwritev, serve_write_vector, .place = {1}, .offset = 4},
    {SYS_pwritev2, serve_write_vector, .place = {1}, .offset = 4, .flags = 6},
    {SYS_sendfile, serve_copy, .place = {1}, .second = {2}, .data = 3},
    {SYS_copy_file_range, serve_copy, .place = {3}, .second = {1}, .data = 2, .offset = 4},
    {SYS_splice, serve_copy, .place = {3}, .second = {1}, .data = 2, .offset = 4},
    {SYS_ftruncate, serve_truncate, .place = {1}},
    {SYS_truncate, serve_truncate, .place = {0, 1}},
    {SYS_fallocate, serve_allocate, .place = {1}},
    {SYS_mmap, serve_map, .place = {5}, .only_if = {4, .bits = MAP_SHARED}},
    {SYS_mprotect, serve_protect, .only_if = {3, .bits = PROT_WRITE}},
    {SYS_pkey_mprotect, serve_protect, .only_if = {3, .bits = PROT_WRITE}},
    {SYS_getdents64, serve_listing, .place = {1}},

    {SYS_openat, serve_open, .place = {1, 2}, .flags = 3, .only_if = {3, .bits = CHANGES_AT_OPEN}},
    {SYS_openat2, serve_open_how, .place = {1, 2}},
    {SYS_mkdirat, serve_create, .place = {1, 2}, .implied = S_IFDIR},
    {SYS_mknodat, serve_create, .place = {1, 2}, .flags = 3},
    {SYS_symlinkat, serve_symlink, .place = {2, 3}, .implied = S_IFLNK},
    {SYS_bind, serve_bind, .data = 2},
    {SYS_unlinkat, serve_remove, .place = {1, 2}, .flags = 3},
    {SYS_renameat, serve_rename, .place = {1, 2}, .second = {3, 4}},
    {SYS_renameat2, serve_rename, .place = {1, 2}, .second = {3, 4}, .flags = 5},
    {SYS_linkat, serve_link, .place = {1, 2}, .second = {3, 4}, .flags = 5},

    {SYS_fchmod, serve_chmod, .place = {1}},
    {SYS_fchmodat, serve_chmod, .place = {1, 2}},
    {SYS_fchmodat2, serve_chmod, .place = {1, 2}, .flags = 4},
    {SYS_fchown, serve_chown, .place = {1}},
    {SYS_fchownat, serve_chown, .place = {1, 2}, .flags = 5},
    {SYS_utimensat, serve_utime, .place = {1, 2}, .data = 3, .data_size = TWO_TIMES, .flags = 4},
    {SYS_setxattr, serve_xattr, .place = {0, 1}, .data = 3},
    {SYS_lsetxattr, serve_xattr, .place = {0, 1}, .data = 3, .implied = NOFOLLOW},
    {SYS_fsetxattr, serve_xattr, .place = {1}, .data = 3},
    {SYS_removexattr, serve_xattr, .place = {0, 1}},
    {SYS_lremovexattr, serve_xattr, .place = {0, 1}, .implied = NOFOLLOW},
    {SYS_fremovexattr, serve_xattr, .place = {1}},

    {SYS_dup3, serve_close, .place = {2}},
    {SYS_close_range, serve_close, .place = {1}, .second = {2}},
    {SYS_execve, serve_exec, .place = {0, 1}, .data = 3},
    {SYS_execveat, serve_exec, .place = {1, 2}, .data = 4, .flags = 5},
    {SYS_exit_group, .serve = serve_exit},
    {SYS_umask, .serve = serve_umask},
    {SYS_setuid, .serve = serve_identity},
    {SYS_setreuid, .serve = serve_identity},
    {SYS_setresuid, .serve = serve_identity},
    {SYS_setfsuid, .serve = serve_identity},
    {SYS_setgid, .serve = serve_identity},
    {SYS_setregid, .serve = serve_identity},
    {SYS_setresgid, .serve = serve_identity},
    {SYS_setfsgid, .serve = serve_identity},
    {SYS_setgroups, .serve = serve_identity},
    {SYS_capset, .serve = serve_identity},
    {SYS_chroot, .serve = serve_new_root},
    {SYS_pivot_root, .serve = serve_new_root},
    {SYS_unshare, .serve = serve_identity},
    {SYS_setns, .serve = serve_identity},
    {SYS_landlock_restrict_self, .serve = serve_landlock},
    {SYS_io_submit, .serve = serve_async_io},
    {SUPERVISION_CALL, serve_new_run, .only_if = SAYS(SUPERVISION_NEW_RUN)},
    {SUPERVISION_CALL, serve_step, .only_if = SAYS(SUPERVISION_STEP)},
    {SUPERVISION_CALL, serve_lock_question, .only_if = SAYS(SUPERVISION_LOCKED_IN)},
    {SYS_rt_sigaction, serve_signal_action, .only_if = {2, .bits = UINT32_MAX}},
    {SYS_ptrace, serve_trace, .only_if = {1, .equals = PTRACE_TRACEME}},
    {SYS_ptrace, serve_trace, .only_if = {1, .equals = PTRACE_ATTACH}},
    {SYS_ptrace, serve_trace, .only_if = {1, .equals = PTRACE_SEIZE}},

#if CPU_HAS_OLD_CALLS
    {SYS_getdents, serve_listing, .place = {1}},
    {SYS_open, serve_open, .place = {0, 1}, .flags = 2, .only_if = {2, .bits = CHANGES_AT_OPEN}},
    {SYS_creat, serve_open, .place = {0, 1}, .implied = O_WRONLY | O_CREAT | O_TRUNC},
    {SYS_mkdir, serve_create, .place = {0, 1}, .implied = S_IFDIR},
    {SYS_mknod, serve_create, .place = {0, 1}, .flags = 2},
    {SYS_symlink, serve_symlink, .place = {0, 2}, .implied = S_IFLNK},
    {SYS_unlink, serve_remove, .place = {0, 1}},
    {SYS_rmdir, serve_remove, .place = {0, 1}, .implied = AT_REMOVEDIR},
    {SYS_rename, serve_rename, .place = {0, 1}, .second = {0, 2}},
    {SYS_link, serve_link, .place = {0, 1}, .second = {0, 2}},
    {SYS_chmod, serve_chmod, .place = {0, 1}},
    {SYS_chown, serve_chown, .place = {0, 1}},
    {SYS_lchown, serve_chown, .place = {0, 1}, .implied = NOFOLLOW},
    {SYS_utime, serve_utime, .place = {0, 1}, .data = 2, .data_size = sizeof(struct utimbuf)},
    {SYS_utimes, serve_utime, .place = {0, 1}, .data = 2, .data_size = TWO_TIMES},
    {SYS_futimesat, serve_utime, .place = {1, 2}, .data = 3, .data_size = TWO_TIMES},
    {SYS_dup2, serve_close, .place = {2}},
#endif
};
// clang-format on

const size_t RULE_COUNT = sizeof RULES / sizeof *RULES;

const struct rule *rule_find(int number, const long arguments[CALL_ARGUMENTS])
{
    static const struct rule IOCTL_RULE = {SYS_ioctl, serve_ioctl, .place = {1}};
    if (number == SYS_ioctl)
        return ioctl_kind_of((uint32_t)arguments[1]) ? &IOCTL_RULE : NULL;
    for (const struct rule *rule = RULES; rule < RULES + RULE_COUNT; rule++) {
        if (rule->number != number)
            continue;
        if (!rule->only_if.argument)
            return rule;
        uint32_t value = (uint32_t)arguments[rule->only_if.argument - 1];
        if (rule->only_if.bits ? value & rule->only_if.bits : value == rule->only_if.equals)
            return rule;
    }
    return NULL;
}
