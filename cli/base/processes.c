#include "cli/base/processes.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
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

long proc_number(const char *text, const char *label, int base)
{
    const char *line = strstr(text, label);
    return line ? strtol(line + strlen(label), NULL, base) : 0;
}

uint64_t proc_pid_namespace(pid_t pid)
{
    char path[PROC_PATH_CAPACITY];
    struct file_info namespace;
    sys_stat(AT_FDCWD, proc_path(path, pid, "ns/pid"), 0, &namespace);
    return namespace.inode;
}

struct search {
    uint64_t pid_namespace;
    pid_t inner;
};

static int list_numbers(const char *path, int (*visit)(void *, const char *, unsigned char),
                        struct search *search)
{
    int fd = sys_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0);
    int found = fd < 0 ? 0 : sys_list(fd, visit, search);
    sys_close(fd);
    return found > 0 ? found : 0;
}

static int visit_thread(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct search *search = context;
    pid_t thread = (pid_t)strtol(name, NULL, 10);
    char *status = proc_read(thread, "status", NULL);
    /* The line lists a number for each namespace, from ours inwards. */
    char *line = strstr(status, "\nNSpid:");
    if (line)
        *strchrnul(line + 1, '\n') = '\0';
    const char *innermost = line ? strrchr(line, '\t') : NULL;
    bool is_wanted = innermost && strtol(innermost, NULL, 10) == search->inner;
    free(status);
    return is_wanted ? thread : 0;
}

static int visit_process(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct search *search = context;
    pid_t pid = (pid_t)strtol(name, NULL, 10);
    char path[PROC_PATH_CAPACITY];
    if (!pid || proc_pid_namespace(pid) != search->pid_namespace)
        return 0;
    return list_numbers(proc_path(path, pid, "task"), visit_thread, search);
}

pid_t proc_find(uint64_t pid_namespace, pid_t inner)
{
    if (!pid_namespace || pid_namespace == proc_pid_namespace(getpid()))
        return inner;
    return list_numbers("/proc", visit_process, &(struct search){pid_namespace, inner});
}

/* The fields of a line of /proc/PID/maps. */
enum {
    MAPS_ACCESS = 1,
    MAPS_INODE = 4,
};

static int add_mapped_by(void *inodes, const char *name, unsigned char type)
{
    (void)type;
    pid_t pid = (pid_t)strtol(name, NULL, 10);
    size_t length;
    char *maps = pid > 0 ? proc_read(pid, "maps", &length) : NULL;
    for (char *lines = maps, *line; (line = strsep(&lines, "\n"));) {
        const char *fields[MAPS_INODE + 1];
        for (size_t i = 0; i <= MAPS_INODE; i++)
            fields[i] = strsep(&line, " ");
        const char *access = fields[MAPS_ACCESS];
        if (fields[MAPS_INODE] && strchr(access, 'w') && strchr(access, 's'))
            numbers_add(inodes, strtoull(fields[MAPS_INODE], NULL, 10));
    }
    free(maps);
    return 0;
}

void proc_add_mapped_inodes(struct numbers *inodes)
{
    path_list("/proc", add_mapped_by, inodes);
}
