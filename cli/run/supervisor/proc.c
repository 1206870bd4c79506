/* What /proc says about a thread. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/client.h"
#include "sys.h"

enum {
    FIRST_CAPACITY = 8192
};

const char *proc_path(char out[PROC_PATH_CAPACITY], pid_t pid, const char *name)
{
    snprintf(out, PROC_PATH_CAPACITY, "/proc/%d/%s", pid, name);
    return out;
}

char *proc_read(pid_t pid, const char *name, size_t *length)
{
    char path[PROC_PATH_CAPACITY];
    int fd = sys_open(AT_FDCWD, proc_path(path, pid, name), O_RDONLY, 0);
    size_t capacity = FIRST_CAPACITY, used = 0;
    char *bytes = memory_resize(NULL, capacity, 1);
    for (ssize_t count; fd >= 0 && (count = read(fd, bytes + used, capacity - 1 - used)) > 0;) {
        used += (size_t)count;
        if (used == capacity - 1)
            bytes = memory_resize(bytes, capacity *= 2, 1);
    }
    sys_close(fd);
    bytes[used] = '\0';
    if (length)
        *length = used;
    return bytes;
}

long proc_status_number(const char *status, const char *label, int base)
{
    const char *line = strstr(status, label);
    return line ? strtol(line + strlen(label), NULL, base) : 0;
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

struct identity identity_read(pid_t thread, const char *status)
{
    static char *own_status, *own_label;
    if (!own_status) {
        own_status = proc_read(getpid(), "status", NULL);
        own_label = proc_read(getpid(), "attr/current", NULL);
    }
    char *label = proc_read(thread, "attr/current", NULL);
    struct identity identity = {
        .umask = (mode_t)proc_status_number(status, "\nUmask:", 8),
        .has_our_rights = same_line(status, own_status, "\nUid:") &&
                          same_line(status, own_status, "\nGid:") &&
                          same_line(status, own_status, "\nGroups:") &&
                          same_line(status, own_status, "\nCapEff:") &&
                          strcmp(label, own_label) == 0 && same_object(thread, "ns/user"),
        .has_our_view = same_object(thread, "root") && same_object(thread, "ns/mnt"),
    };
    free(label);
    return identity;
}
