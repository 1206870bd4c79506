/* A shared mapping is saved when it becomes writable, and counts as open until exec or exit. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/stopped_call.h"
#include "sys.h"

static bool is_remembered(const struct client *client, int fd)
{
    struct file_info file, other;
    sys_stat_fd(fd, &file);
    for (size_t i = 0; i < client->mapped_count; i++)
        if (sys_stat_fd(client->mapped[i], &other) == 0 && file_is_same(&other, &file))
            return true;
    return false;
}

static int save_range(struct client *client, int fd, uint64_t offset, uint64_t length)
{
    int refused = capture_map(fd, offset, length, client->pid);
    if (refused || is_remembered(client, fd))
        return refused;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    ARRAY_PUSH(client->mapped, client->mapped_count, sys_open(AT_FDCWD, link, O_PATH, 0));
    return 0;
}

/* mmap(address, length, protection, flags, fd, offset) */
void serve_map(struct stopped_call *call)
{
    uint64_t length = (uint64_t)call_argument(call, 2);
    long protection = call_argument(call, 3);
    long flags = call_argument(call, 4);
    uint64_t offset = (uint64_t)call_argument(call, 6);
    int fd = flags & MAP_ANONYMOUS ? -1 : call_watched_descriptor(call);
    if (fd < 0 || (call->state.flags & O_ACCMODE) != O_RDWR)
        return;
    int refused = protection & PROT_WRITE ? save_range(call->client, fd, offset, length) : 0;
    if (refused)
        call_conclude(call, refused);
    if (!(protection & PROT_WRITE))
        call->client->has_sleeping_map = true;
}

/* Which of a client's shared mappings are to be saved. */
struct selection {
    uint64_t start;
    uint64_t end;
    bool is_writable;
};

/* The path in /proc/PID/maps is named as a descriptor's would be: from the top of its mounts. */
static int open_mapped(const struct client *client, const char *path)
{
    char link[PROC_PATH_CAPACITY], root[PATH_MAX] = "";
    ssize_t length = readlink(proc_path(link, client->pid, "root"), root, sizeof root - 1);
    size_t skipped = length > 1 && strncmp(path, root, (size_t)length) == 0 ? (size_t)length : 0;
    char *through_root = memory_format("%s%s", link, path + skipped);
    int fd = sys_open(AT_FDCWD, through_root, O_PATH, 0);
    free(through_root);
    return fd;
}

/* A line of /proc/PID/maps: "start-end r--s offset device inode path". */
static int save_if_selected(struct client *client, char *line, struct selection selection)
{
    const char *path = strchr(line, '/');
    uint64_t start = strtoull(line, &line, 16);
    uint64_t end = strtoull(line + 1, &line, 16);
    const char *access = line + 1;
    bool is_writable = access[strlen("r")] == 'w';
    if (!path || access[strlen("r--")] != 's' || is_writable != selection.is_writable ||
        end <= selection.start || start >= selection.end)
        return 0;
    uint64_t offset = strtoull(access + strlen("r--s"), NULL, 16);
    int fd = open_mapped(client, path);
    if (fd < 0)
        return 0;
    int refused = save_range(client, fd, offset, end - start);
    descriptor_close(fd);
    return refused;
}

static int save_selected(struct client *client, struct selection selection)
{
    int refused = 0;
    char *maps = proc_read(client->pid, "maps", NULL), *rest = maps;
    for (char *line; !refused && (line = strsep(&rest, "\n")) && line[0];)
        refused = save_if_selected(client, line, selection);
    free(maps);
    return refused;
}

/* mprotect(address, length, protection) */
void serve_protect(struct stopped_call *call)
{
    if (!call->client->has_sleeping_map || !call_is_recorded(call))
        return;
    uint64_t start = (uint64_t)call_argument(call, 1);
    struct selection selection = {start, start + (uint64_t)call_argument(call, 2), false};
    int refused = save_selected(call->client, selection);
    if (refused)
        call_conclude(call, refused);
}

void client_adopt_mappings(struct client *client)
{
    if (client->is_exempt)
        return;
    client_activate(client);
    client->has_sleeping_map = true;
    save_selected(client, (struct selection){0, UINT64_MAX, true});
}

void client_end_mappings(struct client *client)
{
    for (size_t i = 0; i < client->mapped_count; i++) {
        char link[FD_PATH_CAPACITY], path[PATH_CAPACITY] = "";
        sys_fd_path(link, client->mapped[i]);
        client_activate(client);
        if (readlink(link, path, PATH_MAX) > 0 &&
            view_translate(client->pid, client->mapped[i], path) == VIEW_FOUND)
            capture_unmapped(path, client->pid);
        sys_close(client->mapped[i]);
    }
    free(client->mapped);
    client->mapped = NULL;
    client->mapped_count = 0;
}
