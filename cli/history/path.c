#include "cli/history/path.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/support/memory.h"

enum {
    SYMLINK_LIMIT = 40
};

char *path_join(const char *directory, const char *name)
{
    size_t length = strcmp(directory, "/") == 0 ? 0 : strlen(directory);
    size_t name_size = strlen(name) + 1;
    char *path = memory_resize(NULL, length + 1 + name_size, 1);
    char *slash = mempcpy(path, directory, length);
    *slash = '/';
    memcpy(slash + 1, name, name_size);
    return path;
}

const char *path_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

char *path_parent(const char *path)
{
    char *parent = memory_string(path);
    char *slash = strrchr(parent, '/');
    if (slash)
        slash[slash == parent] = '\0';
    return parent;
}

bool path_is_within(const char *path, const char *directory)
{
    size_t length = strcmp(directory, "/") == 0 ? 0 : strlen(directory);
    return strncmp(path, directory, length) == 0 && (path[length] == '\0' || path[length] == '/');
}

int path_open_parent(const char *path)
{
    char *parent = path_parent(path);
    int fd = sys_open(AT_FDCWD, parent, O_PATH | O_DIRECTORY, 0);
    free(parent);
    return fd;
}

int path_stat(const char *path, struct file_info *info)
{
    if (strlen(path) < PATH_MAX)
        return sys_stat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, info);
    int parent = path_open_parent(path);
    int error = sys_stat(parent, path_name(path), AT_SYMLINK_NOFOLLOW, info);
    sys_close(parent);
    return parent < 0 ? parent : error;
}

static char *read_link(const char *path)
{
    char target[PATH_MAX];
    int parent = path_open_parent(path);
    ssize_t length = readlinkat(parent, path_name(path), target, sizeof target);
    sys_close(parent);
    return length < 0 ? NULL : memory_format("%.*s", (int)length, target);
}

/* Takes over `base`, which is already resolved. */
static char *resolve_from(char *base, const char *path, bool follow, int *links_left)
{
    char *parts = memory_string(path);
    char *rest = parts;
    if (path[0] == '/') {
        free(base);
        base = memory_string("/");
    }
    for (char *part; base && (part = strsep(&rest, "/"));) {
        if (!part[0] || strcmp(part, ".") == 0)
            continue;
        char *next = strcmp(part, "..") == 0 ? path_parent(base) : path_join(base, part);
        char *target = rest || follow ? read_link(next) : NULL;
        free(target ? next : base);
        if (!target) {
            base = next;
        } else if (--*links_left >= 0) {
            base = resolve_from(base, target, true, links_left);
        } else {
            free(base);
            base = NULL;
        }
        free(target);
    }
    free(parts);
    return base;
}

/* The working directory may be the very thing that was deleted; the shell remembers its name. */
static char *working_directory(void)
{
    char *directory = getcwd(NULL, 0);
    const char *remembered = getenv("PWD");
    if (directory || errno != ENOENT || !remembered || remembered[0] != '/')
        return directory;
    int links_left = SYMLINK_LIMIT;
    return resolve_from(NULL, remembered, true, &links_left);
}

char *path_resolve(const char *path, bool follow)
{
    if (!path[0]) {
        errno = ENOENT;
        return NULL;
    }
    char *base = path[0] == '/' ? NULL : working_directory();
    if (!base && path[0] != '/')
        return NULL;
    int links_left = SYMLINK_LIMIT;
    char *resolved = resolve_from(base, path, follow, &links_left);
    if (!resolved)
        errno = ELOOP;
    return resolved;
}
