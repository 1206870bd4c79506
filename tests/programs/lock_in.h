/* Ways for a test program to restrict itself. Each exits as unsupported where it can't. */
#ifndef WAYBACK_TESTS_LOCK_IN_H
#define WAYBACK_TESTS_LOCK_IN_H

#include <linux/filter.h>
#include <linux/landlock.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tests/programs/scenario.h"

enum {
    LISTED_CALLS = 32, /* at most */
    END_OF_CALLS = -1,
};

static inline void write_line(const char *path, const char *format, unsigned number)
{
    int fd = MUST(open(path, O_WRONLY));
    MUST(dprintf(fd, format, number));
    close(fd);
}

static inline void enter_namespaces(int flags)
{
    uid_t user = getuid();
    gid_t group = getgid();
    if (unshare(CLONE_NEWUSER | flags))
        exit(STATUS_UNSUPPORTED);
    write_line("/proc/self/setgroups", "deny", 0);
    write_line("/proc/self/uid_map", "0 %u 1", user);
    write_line("/proc/self/gid_map", "0 %u 1", group);
}

/* Anything may be read, but only what lies beneath those directories changed. NULL ends them. */
static inline void landlock_to(const char *const directories[])
{
    const uint64_t reading =
        LANDLOCK_ACCESS_FS_EXECUTE | LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_READ_DIR;
    uint64_t changing = (2 * LANDLOCK_ACCESS_FS_MAKE_SYM - 1) & ~reading;
    int rules = MUST(syscall(SYS_landlock_create_ruleset, &changing, sizeof changing, 0));
    for (; *directories; directories++) {
        struct landlock_path_beneath_attr rule = {changing, MUST(open(*directories, O_PATH))};
        MUST(syscall(SYS_landlock_add_rule, rules, LANDLOCK_RULE_PATH_BENEATH, &rule, 0));
        close(rule.parent_fd);
    }
    MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    MUST(syscall(SYS_landlock_restrict_self, rules, 0));
    close(rules);
}

/* Returns what seccomp does. */
static inline int filter_calls(const int calls[], uint32_t if_listed, uint32_t otherwise,
                               unsigned flags)
{
    struct sock_filter steps[2 * LISTED_CALLS + 2] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    unsigned short count = 1;
    for (; *calls != END_OF_CALLS; calls++) {
        steps[count++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, (uint32_t)*calls, 0, 1);
        steps[count++] = (struct sock_filter)BPF_STMT(BPF_RET, if_listed);
    }
    steps[count++] = (struct sock_filter)BPF_STMT(BPF_RET, otherwise);
    MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    return MUST(
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &(struct sock_fprog){count, steps}));
}

#endif
