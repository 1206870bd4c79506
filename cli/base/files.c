#include "cli/base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "ignore.h"
#include "layout.h"

enum {
    STRIDE = 256 * 1024,
    TEXT_FILE_LIMIT = 1024 * 1024,
};

struct removal {
    int dirfd;
    int error; /* the last */
};

char *state_path(const char *name)
{
    const char *state = layout_state_directory(false);
    return state ? path_join(state, name) : NULL;
}

char *numbered_path(const char *directory, const char *prefix, uint64_t number)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, prefix, number);
    return path_join(directory, name);
}

static int remove_listed(void *context, const char *name, unsigned char type);

/* Removes all that it can, also where the directory's mode forbids that. */
static int empty_directory(int dirfd, const char *name)
{
    SYS(fchmodat, dirfd, name, S_IRWXU);
    struct removal removal = {sys_open(dirfd, name, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0), 0};
    int error =
        removal.dirfd < 0 ? removal.dirfd : sys_list(removal.dirfd, remove_listed, &removal);
    sys_close(removal.dirfd);
    return error ? error : removal.error;
}

static int remove_listed(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct removal *removal = context;
    int error = (int)SYS(unlinkat, removal->dirfd, name, 0);
    if (error == -EISDIR && !(error = empty_directory(removal->dirfd, name)))
        error = (int)SYS(unlinkat, removal->dirfd, name, AT_REMOVEDIR);
    if (error && error != -ENOENT)
        removal->error = error;
    return 0;
}

static int unlink_keeping_mtime(int dirfd, const char *name, int flags)
{
    struct timespec mtime = directory_mtime(dirfd);
    int error = (int)SYS(unlinkat, dirfd, name, flags);
    if (!error)
        directory_restore_mtime(dirfd, mtime);
    return error;
}

int file_remove_at(int dirfd, const char *name)
{
    int error = unlink_keeping_mtime(dirfd, name, 0);
    if (error == -EISDIR && !(error = empty_directory(dirfd, name)))
        error = unlink_keeping_mtime(dirfd, name, AT_REMOVEDIR);
    return error == -ENOENT ? 0 : error;
}

int file_remove(const char *path)
{
    int dirfd = path_open_parent(path);
    int error = dirfd < 0 ? dirfd : file_remove_at(dirfd, path_name(path));
    sys_close(dirfd);
    return error == -ENOENT ? 0 : error;
}

uint64_t file_space(const struct file_info *info)
{
    return S_ISREG(info->state.mode) ? MIN(info->state.size, info->allocated) : 0;
}

int file_copy_range(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t length)
{
    uint8_t *bytes = memory_resize(NULL, MIN(length + 1, STRIDE), 1);
    int error = 0;
    for (uint64_t done = 0; done < length && !error; done += STRIDE) {
        size_t part = MIN(length - done, STRIDE);
        ssize_t count = sys_read_at(from, bytes, part, from_offset + done);
        if (count < 0)
            error = (int)count;
        else if ((size_t)count < part)
            error = -EIO;
        else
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

int state_file_install(const char *name, const char *text)
{
    char *path = layout_state_directory(true) ? state_path(name) : NULL;
    if (!path)
        return -ENOENT;
    struct buffer wanted = {0};
    struct buffer found = {0};
    buffer_add(&wanted, text, strlen(text));
    int error = 0;
    if (file_read(path, wanted.length, &found) != 0 || !buffers_are_equal(&found, &wanted)) {
        char *directory = path_parent(path);
        int fd = sys_ensure_path(AT_FDCWD, directory, 0);
        error = fd < 0 ? fd : file_replace(path, &wanted);
        sys_close(fd);
        free(directory);
    }
    buffer_release(&found);
    buffer_release(&wanted);
    free(path);
    return error;
}

int file_punch_hole(int fd, uint64_t offset, uint64_t length)
{
    static const uint8_t ZEROS[BLOB_BLOCK];
    const int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
    if (fallocate(fd, mode, (off_t)offset, (off_t)length) == 0)
        return 0;
    /* Where the file system can't, zeros are written over whatever is no hole already. */
    int error = 0;
    uint64_t end;
    for (uint64_t at = offset; !error && sys_next_data(fd, &at, &end, offset + length); at = end)
        for (; at < end && !error; at += sizeof ZEROS)
            error = sys_write_at(fd, ZEROS, MIN(end - at, sizeof ZEROS), at);
    return error;
}

static size_t stride_within(uint64_t at, uint64_t end)
{
    return MIN(end - at, STRIDE);
}

static int compare_stretch(const int fds[2], uint64_t at, uint64_t end, uint8_t *buffers)
{
    for (; at < end; at += STRIDE) {
        size_t length = stride_within(at, end);
        for (size_t i = 0; i < 2; i++) {
            ssize_t count = sys_read_at(fds[i], buffers + i * length, length, at);
            if (count != (ssize_t)length)
                return count < 0 ? (int)count : FILES_DIFFER;
        }
        if (memcmp(buffers, buffers + length, length) != 0)
            return FILES_DIFFER;
    }
    return 0;
}

int files_compare(int left, int right, uint64_t size)
{
    const int fds[] = {left, right};
    uint8_t *buffers = memory_resize(NULL, stride_within(0, size), 2);
    int verdict = 0;
    for (uint64_t at = 0; !verdict && at < size;) {
        /* Only where both have a hole is there nothing to read. */
        uint64_t starts[] = {at, at};
        uint64_t ends[] = {size, size};
        for (size_t i = 0; i < 2; i++)
            if (!sys_next_data(fds[i], &starts[i], &ends[i], size))
                starts[i] = ends[i] = size;
        size_t first = starts[1] < starts[0];
        verdict = compare_stretch(fds, starts[first], ends[first], buffers);
        at = ends[first];
    }
    free(buffers);
    return verdict;
}
