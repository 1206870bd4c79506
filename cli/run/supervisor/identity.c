/* How a thread compares with the supervisor. */
#include <fcntl.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/run/supervisor/client.h"
#include "sys.h"

static const char *own_status(void)
{
    static char *status;
    if (!status)
        status = proc_read(getpid(), "status", NULL);
    return status;
}

static bool same_line(const char *first, const char *second, const char *label)
{
    first = strstr(first, label);
    second = strstr(second, label);
    if (!first || !second)
        return false;
    const char *end = strchrnul(first + strlen(label), '\n');
    return strncmp(first, second, (size_t)(end - first) + 1) == 0;
}

static bool same_object(pid_t thread, const char *name)
{
    char path[PROC_PATH_CAPACITY];
    struct file_info theirs, ours;
    return sys_stat(AT_FDCWD, proc_path(path, thread, name), 0, &theirs) ==
               sys_stat(AT_FDCWD, proc_path(path, getpid(), name), 0, &ours) &&
           file_is_same(&theirs, &ours);
}

static bool has_our_label(pid_t thread)
{
    static char *own_label;
    if (!own_label)
        own_label = proc_read(getpid(), "attr/current", NULL);
    char *label = proc_read(thread, "attr/current", NULL);
    bool is_same = strcmp(label, own_label) == 0;
    free(label);
    return is_same;
}

static long own_capabilities(void)
{
    return proc_number(own_status(), "\nCapEff:", 16);
}

struct identity identity_read(pid_t thread, const char *status)
{
    const char *ours = own_status();
    bool is_our_user = same_line(status, ours, "\nUid:") && same_line(status, ours, "\nGid:") &&
                       same_line(status, ours, "\nGroups:") && has_our_label(thread);
    bool has_our_capabilities =
        same_line(status, ours, "\nCapEff:") && same_object(thread, "ns/user");
    return (struct identity){
        .umask = (mode_t)proc_number(status, "\nUmask:", 8),
        .has_our_rights = is_our_user && has_our_capabilities,
        .has_all_our_rights = is_our_user && (has_our_capabilities || !own_capabilities()),
        .has_more_rights = (proc_number(status, "\nCapEff:", 16) & ~own_capabilities()) != 0,
        .has_our_view = same_object(thread, "root") && same_object(thread, "ns/mnt"),
    };
}

bool identity_has_other_filter(pid_t thread)
{
    static const char LABEL[] = "\nSeccomp_filters:";
    char *status = proc_read(thread, "status", NULL);
    bool has_other = proc_number(status, LABEL, 10) > proc_number(own_status(), LABEL, 10) + 1;
    free(status);
    return has_other;
}

/* Whoever made a user namespace has every capability over what is in it. */
bool identity_may_trace(pid_t thread)
{
    return (own_capabilities() & CAP_TO_MASK(CAP_SYS_PTRACE)) || !same_object(thread, "ns/user");
}
