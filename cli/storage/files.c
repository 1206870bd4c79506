#include "cli/storage/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/history/path.h"
#include "cli/support/memory.h"
#include "ignore.h"
#include "shim/log/folder.h"

enum {
    COPY_SIZE = 256 * 1024,
    TEXT_FILE_LIMIT = 1024 * 1024,
};

struct listed {
    int dirfd;
    int error;
    uint64_t space;
};

static void list_entry(int dirfd, const char *name, struct listed *listed,
                       int (*visit)(void *context, const char *name, unsigned char type))
{
    listed->dirfd = sys_open(dirfd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
    if (listed->dirfd >= 0)
        sys_list(listed->dirfd, visit, listed);
    sys_close(listed->dirfd);
}

static int remove_tree(int dirfd, const char *name);

static int remove_listed(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct listed *listed = context;
    int error = remove_tree(listed->dirfd, name);
    if (error)
        listed->error = error;
    return 0;
}

static int remove_tree(int dirfd, const char *name)
{
    int error = (int)SYS(unlinkat, dirfd, name, 0);
    if (error == -EISDIR) {
        struct listed listed = {0};
        list_entry(dirfd, name, &listed, remove_listed);
        error = listed.error ? listed.error : (int)SYS(unlinkat, dirfd, name, AT_REMOVEDIR);
    }
    return error == -ENOENT ? 0 : error;
}

int remove_entry(int dirfd, const char *name)
{
    struct timespec mtime = directory_mtime(dirfd);
    int error = (int)SYS(unlinkat, dirfd, name, 0);
    if (error == -EISDIR) {
        /* Emptying takes long, and a change that the user makes meanwhile must keep its time. */
        struct listed listed = {0};
        list_entry(dirfd, name, &listed, remove_listed);
        mtime = directory_mtime(dirfd);
        error = remove_tree(dirfd, name);
    }
    if (!error)
        directory_restore_mtime(dirfd, mtime);
    return error == -ENOENT ? 0 : error;
}

int remove_path(const char *path)
{
    int dirfd = path_open_parent(path);
    int error = dirfd < 0 ? dirfd : remove_entry(dirfd, path_name(path));
    sys_close(dirfd);
    return error == -ENOENT ? 0 : error;
}

uint64_t space_of(const struct file_info *info)
{
    return S_ISREG(info->state.mode) ? MIN(info->state.size, info->allocated) : 0;
}

static int measure_listed(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct listed *listed = context;
    struct listed inner = {0};
    struct file_info info;
    if (sys_stat(listed->dirfd, name, AT_SYMLINK_NOFOLLOW, &info) == 0 && S_ISDIR(info.state.mode))
        list_entry(listed->dirfd, name, &inner, measure_listed);
    listed->space += inner.space + space_of(&info);
    return 0;
}

uint64_t space_of_tree(const char *path)
{
    struct listed listed = {0};
    list_entry(AT_FDCWD, path, &listed, measure_listed);
    return listed.space;
}

int copy_range(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t length)
{
    uint8_t *bytes = memory_resize(NULL, MIN(length + 1, COPY_SIZE), 1);
    int error = 0;
    for (uint64_t done = 0; done < length && !error; done += COPY_SIZE) {
        size_t part = MIN(length - done, COPY_SIZE);
        ssize_t count = sys_read_at(from, bytes, part, from_offset + done);
        error = count < 0 ? (int)count : (size_t)count < part ? -EIO : 0;
        if (!error)
            error = sys_write_at(to, bytes, part, to_offset + done);
    }
    free(bytes);
    return error;
}

int file_read(const char *path, uint64_t size_limit, struct buffer *bytes)
{
    int fd = sys_open(AT_FDCWD, path, O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return fd;
    struct file_info info;
    ssize_t result = sys_stat_fd(fd, &info);
    if (!result && info.state.size > size_limit)
        result = -EFBIG;
    if (!result) {
        bytes->capacity = info.state.size + 1;
        bytes->bytes = memory_zeroed(bytes->capacity);
        result = sys_read_at(fd, bytes->bytes, info.state.size, 0);
        bytes->length = (size_t)MAX(result, 0);
    }
    sys_close(fd);
    return (int)MIN(result, 0);
}

int text_file_read(const char *path, struct buffer *text)
{
    struct buffer raw = {0};
    int error = file_read(path, TEXT_FILE_LIMIT, &raw);
    text->capacity = 2 * raw.length + 1;
    text->bytes = memory_zeroed(text->capacity);
    text->length = error ? 0 : ignore_decode((char *)raw.bytes, raw.length, (char *)text->bytes);
    buffer_release(&raw);
    return error;
}

int file_replace(const char *path, const struct buffer *bytes)
{
    char *draft = memory_format("%s" TEMPORARY_PREFIX "XXXXXX", path);
    int fd = mkostemp(draft, O_CLOEXEC);
    int error = fd < 0 ? -errno : sys_write_at(fd, bytes->bytes, bytes->length, 0);
    if (!error && (fdatasync(fd) != 0 || rename(draft, path) != 0))
        error = -errno;
    if (error && fd >= 0)
        unlink(draft);
    sys_close(fd);
    free(draft);
    return error;
}
