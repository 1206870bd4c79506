#include "cli/base/path.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "cli/base/memory.h"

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

void path_climb(char *path)
{
    char *slash = strrchr(path, '/');
    slash[slash == path] = '\0';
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

bool path_step(const char **rest, char part[PART_CAPACITY])
{
    const char *start = *rest + strspn(*rest, "/");
    size_t length = strcspn(start, "/");
    *(char *)mempcpy(part, start, MIN(length, PART_CAPACITY - 1)) = '\0';
    *rest = start + length;
    return length > 0;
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

uint32_t path_mode(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 ? info.state.mode : 0;
}

int path_read_link(const char *path, char **target)
{
    char bytes[PATH_MAX];
    int parent = path_open_parent(path);
    long length =
        parent < 0 ? parent : SYS(readlinkat, parent, path_name(path), bytes, sizeof bytes);
    sys_close(parent);
    *target = length < 0 ? NULL : memory_format("%.*s", (int)length, bytes);
    return length < 0 ? (int)length : 0;
}

int path_list(const char *directory,
              int (*visit)(void *context, const char *name, unsigned char type), void *context)
{
    int fd = sys_open(AT_FDCWD, directory, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
    int result = fd < 0 ? fd : sys_list(fd, visit, context);
    sys_close(fd);
    return result;
}

static char *resolve_from(char *base, const char *path, bool follow, int *links_left);

/* Resolves one more part. Takes over `base`; NULL with errno set if it fails. */
static char *resolve_part(char *base, const char *part, bool follow, int *links_left)
{
    char *next = strcmp(part, "..") == 0 ? path_parent(base) : path_join(base, part);
    char *target = NULL;
    int error = follow ? path_read_link(next, &target) : -EINVAL;
    bool is_no_link = error == -EINVAL || error_is_about_path(error);
    if (is_no_link) {
        free(base);
        return next;
    }
    free(next);
    if (!error && --*links_left < 0)
        error = -ELOOP;
    if (error) {
        free(base);
        free(target);
        errno = -error;
        return NULL;
    }
    char *resolved = resolve_from(base, target, true, links_left);
    free(target);
    return resolved;
}

/* Takes over `base`, which is already resolved. NULL with errno set if it fails. */
static char *resolve_from(char *base, const char *path, bool follow, int *links_left)
{
    if (path[0] == '/') {
        free(base);
        base = memory_string("/");
    }
    for (char part[PART_CAPACITY]; base && path_step(&path, part);) {
        bool is_last = !path[0];
        if (strcmp(part, ".") != 0)
            base = resolve_part(base, part, follow || !is_last, links_left);
    }
    return base;
}

/* The working directory may be the very thing that was deleted; the shell remembers its name. */
static char *working_directory(void)
{
    char *directory = getcwd(NULL, 0);
    const char *remembered = getenv("PWD");
    bool was_deleted = !directory && errno == ENOENT;
    if (!was_deleted || !remembered || remembered[0] != '/')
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
    return resolve_from(base, path, follow, &links_left);
}
