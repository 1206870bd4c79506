#include "cli/base/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "layout.h"
#include "sys.h"

enum {
    STRIDE = 256 * 1024,
    LARGEST_IN_MEMORY = 8 << 20,
};

static size_t stride_within(uint64_t at, uint64_t end)
{
    return MIN(end - at, STRIDE);
}

int file_punch_hole(int fd, uint64_t offset, uint64_t length)
{
    static const uint8_t ZEROS[BLOB_BLOCK];
    if (fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)length) ==
        0)
        return 0;
    int error = 0;
    for (uint64_t at = offset, end; !error && sys_next_data(fd, &at, &end, offset + length);
         at = end)
        for (; at < end && !error; at += sizeof ZEROS)
            error = sys_write_at(fd, ZEROS, MIN(end - at, sizeof ZEROS), at);
    return error;
}

static int open_unnamed_in(const char *directory, uint64_t size, bool is_choosy)
{
    struct statfs system;
    if (!directory || statfs(directory, &system) != 0 ||
        (is_choosy &&
         (system.f_type == TMPFS_MAGIC || system.f_bavail * (uint64_t)system.f_bsize < size)))
        return -ENOSPC;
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
    /* A large one belongs on a disk that has room; failing that, anywhere. */
    const char *places[] = {getenv("TMPDIR"), "/var/tmp", layout_state_directory(false), "/tmp"};
    const size_t count = sizeof places / sizeof *places;
    for (size_t i = 0; fd < 0 && i < count; i++)
        fd = open_unnamed_in(places[i], size, true);
    for (size_t i = 0; fd < 0 && i < count; i++)
        fd = open_unnamed_in(places[i], size, false);
    return fd;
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
