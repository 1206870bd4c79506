/* A shared mapping is saved when it becomes writable, and counts as open until exec or exit. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/call.h"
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

static void save_range(struct call *call, int fd, uint64_t offset, uint64_t length)
{
    struct client *client = call->client;
    int refused = capture_map(fd, offset, length, client->pid);
    if (refused)
        call_conclude(call, refused);
    if (refused || is_remembered(client, fd))
        return;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    ARRAY_PUSH(client->mapped, client->mapped_count, sys_open(AT_FDCWD, link, O_PATH, 0));
}

/* mmap(address, length, protection, flags, fd, offset) */
void serve_map(struct call *call)
{
    uint64_t length = (uint64_t)call_argument(call, 2);
    long protection = call_argument(call, 3);
    long flags = call_argument(call, 4);
    uint64_t offset = (uint64_t)call_argument(call, 6);
    int fd = flags & MAP_ANONYMOUS ? -1 : call_watched_descriptor(call);
    if (fd < 0 || (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDWR)
        return;
    if (protection & PROT_WRITE)
        save_range(call, fd, offset, length);
    else
        call->client->has_sleeping_map = true;
}

/* A line of /proc/PID/maps: "start-end r--s offset device inode path". */
static void wake_mapping(struct call *call, char *line)
{
    uint64_t first = (uint64_t)call_argument(call, 1);
    uint64_t limit = first + (uint64_t)call_argument(call, 2);
    const char *path = strchr(line, '/');
    uint64_t start = strtoull(line, &line, 16);
    uint64_t end = strtoull(line + 1, &line, 16);
    const char *access = line + 1;
    bool is_asleep = access[strlen("r")] != 'w' && access[strlen("r--")] == 's';
    if (!path || end <= first || start >= limit || !is_asleep)
        return;
    uint64_t offset = strtoull(access + strlen("r--s"), NULL, 16);
    int fd = sys_open(AT_FDCWD, path, O_PATH, 0);
    if (fd < 0)
        return;
    save_range(call, fd, offset, end - start);
    descriptor_close(fd);
}

/* mprotect(address, length, protection) */
void serve_protect(struct call *call)
{
    if (!call->client->has_sleeping_map || !call_is_recorded(call))
        return;
    char *maps = proc_read(call->thread, "maps", NULL), *rest = maps;
    for (char *line; !call->is_answered && (line = strsep(&rest, "\n")) && line[0];)
        wake_mapping(call, line);
    free(maps);
}

void client_end_mappings(struct client *client)
{
    for (size_t i = 0; i < client->mapped_count; i++) {
        char link[FD_PATH_CAPACITY], path[PATH_MAX] = "";
        sys_fd_path(link, client->mapped[i]);
        client_activate(client);
        if (readlink(link, path, sizeof path - 1) > 0)
            capture_unmapped(path, client->pid);
        sys_close(client->mapped[i]);
    }
    free(client->mapped);
    client->mapped = NULL;
    client->mapped_count = 0;
}
