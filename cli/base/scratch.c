#include "cli/base/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "layout.h"
#include "sys.h"

enum {
    LARGEST_IN_MEMORY = 8 << 20,
};

static bool is_disk_with_space(const char *directory, uint64_t size)
{
    struct statfs system;
    if (statfs(directory, &system) != 0 || system.f_type == TMPFS_MAGIC)
        return false;
    return system.f_bavail * (uint64_t)system.f_bsize >= size;
}

static int open_unnamed_in(const char *directory)
{
    int fd = sys_open(AT_FDCWD, directory, O_TMPFILE | O_RDWR | O_EXCL, S_IRUSR | S_IWUSR);
    if (fd != -EOPNOTSUPP && fd != -EISDIR)
        return fd;
    char *path = memory_format("%s/" TEMPORARY_PREFIX "XXXXXX", directory);
    fd = mkostemp(path, O_CLOEXEC);
    int error = fd < 0 || unlink(path) != 0 ? -errno : 0;
    free(path);
    return fd < 0 ? error : fd;
}

int scratch_file_open(uint64_t size)
{
    int fd = size <= LARGEST_IN_MEMORY ? memfd_create("wayback", MFD_CLOEXEC) : -1;
    const char *directories[] = {getenv("TMPDIR"), "/var/tmp", layout_state_directory(false),
                                 "/tmp"};
    const size_t count = sizeof directories / sizeof *directories;
    /* A large one belongs on a disk that has space; failing that, anywhere. */
    for (size_t i = 0; fd < 0 && i < count; i++)
        if (directories[i] && is_disk_with_space(directories[i], size))
            fd = open_unnamed_in(directories[i]);
    for (size_t i = 0; fd < 0 && i < count; i++)
        if (directories[i])
            fd = open_unnamed_in(directories[i]);
    return fd;
}

int scratch_file_read(int fd, struct buffer *bytes)
{
    struct file_info info;
    int error = sys_stat_fd(fd, &info);
    bytes->capacity = info.state.size + 1;
    bytes->bytes = memory_zeroed(bytes->capacity);
    ssize_t count = error ? error : sys_read_at(fd, bytes->bytes, info.state.size, 0);
    bytes->length = count > 0 ? (size_t)count : 0;
    return count < 0 ? (int)count : 0;
}
