/* Directories: listing, making and emptying them, and finding their paths. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdalign.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "sys.h"

static int list_open(int fd, sys_entry_visitor *visit, void *context)
{
    alignas(struct dirent64) char buffer[1024];
    long length;
    while ((length = SYS(getdents64, fd, buffer, sizeof buffer)) > 0) {
        for (long at = 0; at < length;) {
            const struct dirent64 *entry = (const void *)(buffer + at);
            at += entry->d_reclen; /* NOLINT(clang-analyzer-core.*): the kernel filled it in */
            if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
                continue;
            int result = visit(context, entry->d_name, entry->d_type);
            if (result)
                return result;
        }
    }
    return (int)length;
}

int sys_list_at(int dirfd, const char *path, sys_entry_visitor *visit, void *context)
{
    int fd = sys_open(dirfd, path, O_RDONLY | O_DIRECTORY | O_NOATIME, 0);
    if (fd == -EPERM)
        fd = sys_open(dirfd, path, O_RDONLY | O_DIRECTORY, 0);
    int result = fd < 0 ? fd : list_open(fd, visit, context);
    sys_close(fd);
    return result;
}

int sys_list(int dirfd, sys_entry_visitor *visit, void *context)
{
    return sys_list_at(dirfd, ".", visit, context);
}

int sys_stat_deep(const char *path, struct file_info *info)
{
    int error = sys_stat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, info);
    if (error != -ENAMETOOLONG)
        return error;
    int fd = sys_open(AT_FDCWD, path, O_PATH | O_NOFOLLOW, 0);
    error = fd < 0 ? fd : sys_stat_fd(fd, info);
    sys_close(fd);
    return error;
}

struct name_search {
    int dirfd;
    const struct file_info *file;
    char *name;
};

static int take_if_same(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct name_search *search = context;
    struct file_info info;
    if (sys_stat(search->dirfd, name, AT_SYMLINK_NOFOLLOW, &info) ||
        !file_is_same(&info, search->file))
        return 0;
    text_copy(search->name, NAME_CAPACITY, name);
    return 1;
}

int sys_find_name(int dirfd, const struct file_info *file, char out[NAME_CAPACITY])
{
    struct name_search search = {dirfd, file, out};
    int found = sys_list(dirfd, take_if_same, &search);
    if (found < 0)
        return found;
    return found ? 0 : -ENOENT;
}

static ssize_t path_from_proc(int fd, char *out)
{
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    long length = SYS(readlinkat, AT_FDCWD, link, out, PATH_MAX);
    if (length < 0)
        return length;
    out[length] = '\0';
    return out[0] == '/' ? length : -ENOENT;
}

/* Moves `*fd` to its parent and puts its name before `*tail`. Returns 1 at the root. */
static int climb(int *fd, char *out, size_t *tail)
{
    struct file_info self;
    struct file_info above;
    char name[NAME_CAPACITY];
    sys_stat_fd(*fd, &self);
    int parent = sys_open(*fd, "..", O_PATH | O_DIRECTORY, 0);
    sys_close(*fd);
    *fd = parent;
    int error = parent < 0 ? parent : sys_stat_fd(parent, &above);
    if (!error && file_is_same(&self, &above))
        return 1;
    if (error || (error = sys_find_name(parent, &self, name)))
        return error;
    size_t length = strlen(name);
    if (*tail < PATH_MAX + 2 + length)
        return -ENAMETOOLONG;
    *tail -= length + 1;
    out[*tail] = '/';
    memmove(out + *tail + 1, name, length); /* NOLINT(bugprone-not-null-*): the tail follows */
    return 0;
}

/*
 * For paths that /proc finds too long, and where there is no /proc. The names are gathered at the
 * end of `out`, until the root is reached or /proc can tell the rest, which it puts at the start.
 */
static __attribute__((noinline)) ssize_t path_by_climbing(int start, char *out)
{
    size_t tail = PATH_CAPACITY - 1;
    out[tail] = '\0';
    int fd = sys_open(start, ".", O_PATH | O_DIRECTORY, 0);
    ssize_t head = -1;
    int outcome = fd < 0 ? fd : 0;
    while (!outcome && head < 0 && !(outcome = climb(&fd, out, &tail)))
        head = path_from_proc(fd, out);
    sys_close(fd);
    if (outcome < 0)
        return outcome;
    size_t kept = head > 1 ? (size_t)head : 0;
    if (!kept && !out[tail])
        out[--tail] = '/';
    memmove(out + kept, out + tail, PATH_CAPACITY - tail);
    return (ssize_t)strlen(out);
}

ssize_t sys_directory_path(int fd, char out[PATH_CAPACITY])
{
    ssize_t length = path_from_proc(fd, out);
    return length >= 0 ? length : path_by_climbing(fd, out);
}

struct timespec directory_mtime(int fd)
{
    struct stat status = {.st_mtim.tv_nsec = UTIME_OMIT};
    SYS(fstat, fd, &status);
    return status.st_mtim;
}

void directory_restore_mtime(int fd, struct timespec mtime)
{
    /* FUSE servers of the older kind pass over a call that sets only one of the times. */
    struct stat status = {.st_atim.tv_nsec = UTIME_OMIT};
    SYS(fstat, fd, &status);
    const struct timespec times[] = {status.st_atim, mtime};
    SYS(utimensat, fd, ".", times, 0);
}

int sys_sync_directory(int fd)
{
    int readable = sys_open(fd, ".", O_RDONLY | O_DIRECTORY, 0);
    int error = readable < 0 ? readable : (int)SYS(fsync, readable);
    sys_close(readable);
    return error == -EINVAL ? 0 : error; /* the file system has no such call */
}

void sys_sync_ancestry(int fd)
{
    struct file_info below = {0};
    struct file_info info;
    int current = sys_open(fd, ".", O_PATH | O_DIRECTORY, 0);
    while (current >= 0 && sys_stat_fd(current, &info) == 0) {
        if (below.state.mode && (info.device != below.device || info.inode == below.inode))
            break;
        sys_sync_directory(current);
        int parent = sys_open(current, "..", O_PATH | O_DIRECTORY, 0);
        sys_close(current);
        current = parent;
        below = info;
    }
    sys_close(current);
}

int sys_rename_if_free(int from, const char *name, int to, const char *new_name)
{
    struct file_info info;
    int error = (int)SYS(renameat2, from, name, to, new_name, RENAME_NOREPLACE);
    if (error != -EINVAL && error != -ENOSYS)
        return error;
    if (sys_stat(to, new_name, AT_SYMLINK_NOFOLLOW, &info) == 0)
        return -EEXIST;
    return (int)SYS(renameat, from, name, to, new_name);
}

static int remove_entry(void *context, const char *name, unsigned char type)
{
    (void)type;
    int dirfd = *(const int *)context;
    if (SYS(unlinkat, dirfd, name, 0) == -EISDIR) {
        SYS(fchmodat, dirfd, name, S_IRWXU);
        sys_empty_directory(dirfd, name);
        SYS(unlinkat, dirfd, name, AT_REMOVEDIR);
    }
    return 0;
}

void sys_empty_directory(int dirfd, const char *name)
{
    int inner = sys_open(dirfd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
    if (inner >= 0)
        sys_list(inner, remove_entry, &inner);
    sys_close(inner);
}

int sys_make_private_directory(int dirfd, const char *name)
{
    int error = (int)SYS(mkdirat, dirfd, name, S_IRWXU);
    if (!error)
        SYS(fchmodat, dirfd, name, S_IRWXU);
    return error;
}

int sys_ensure_directory(int dirfd, const char *name, int flags)
{
    flags |= O_PATH | O_DIRECTORY;
    int fd = sys_open(dirfd, name, flags, 0);
    if (fd != -ENOENT)
        return fd;
    int error = sys_make_private_directory(dirfd, name);
    return error && error != -EEXIST ? error : sys_open(dirfd, name, flags, 0);
}

int sys_ensure_path(int dirfd, char *path, int flags)
{
    int fd = sys_open(dirfd, dirfd == AT_FDCWD ? "/" : ".", O_PATH | O_DIRECTORY, 0);
    for (char *part; fd >= 0 && (part = strsep(&path, "/"));) {
        if (!part[0])
            continue;
        int inner = sys_ensure_directory(fd, part, flags);
        sys_close(fd);
        fd = inner;
    }
    return fd;
}
