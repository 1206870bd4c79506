/* Single files: stat, open, read and write. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "hash.h"
#include "sys.h"

#define LEASE_PATIENCE (5 * NANOS_PER_SECOND)

enum {
    REMEMBERED_MOUNTS = 8
};

static int64_t nanoseconds(int64_t seconds, int64_t fraction)
{
    const int64_t limit = INT64_MAX / NANOS_PER_SECOND - 1;
    if (seconds > limit)
        seconds = limit;
    if (seconds < -limit)
        seconds = -limit;
    return seconds * NANOS_PER_SECOND + fraction;
}

static int64_t statx_time(struct statx_timestamp time)
{
    return nanoseconds(time.tv_sec, time.tv_nsec);
}

static struct statx_timestamp statx_timestamp(struct timespec time)
{
    return (struct statx_timestamp){.tv_sec = time.tv_sec, .tv_nsec = (uint32_t)time.tv_nsec};
}

/* For old kernels, and sandboxes that forbid statx. */
static __attribute__((noinline)) int statx_by_stat(int dirfd, const char *path, int flags,
                                                   struct statx *out)
{
    struct stat plain = {0};
    int error = (int)SYS(newfstatat, dirfd, path, &plain, flags);
    *out = (struct statx){
        .stx_nlink = (uint32_t)plain.st_nlink,
        .stx_uid = plain.st_uid,
        .stx_gid = plain.st_gid,
        .stx_mode = (uint16_t)plain.st_mode,
        .stx_ino = plain.st_ino,
        .stx_size = (uint64_t)plain.st_size,
        .stx_blocks = (uint64_t)plain.st_blocks,
        .stx_atime = statx_timestamp(plain.st_atim),
        .stx_ctime = statx_timestamp(plain.st_ctim),
        .stx_mtime = statx_timestamp(plain.st_mtim),
        .stx_rdev_major = major(plain.st_rdev),
        .stx_rdev_minor = minor(plain.st_rdev),
        .stx_dev_major = major(plain.st_dev),
        .stx_dev_minor = minor(plain.st_dev),
    };
    return error;
}

bool error_is_about_path(long error)
{
    return error == -ENOENT || error == -ENOTDIR || error == -EACCES || error == -ELOOP ||
           error == -ENAMETOOLONG;
}

/* The last answer is remembered for each of a few mounts, as btrfs gets here for every directory.
 */
static __attribute__((noinline)) bool is_on_overlay(int dirfd, const char *path,
                                                    const struct statx *raw)
{
    static _Atomic uint64_t answers[REMEMBERED_MOUNTS]; /* a key, with the answer in bit 0 */
    _Atomic uint64_t *answer = &answers[raw->stx_dev_minor % REMEMBERED_MOUNTS];
    uint64_t key = hash_pair(raw->stx_dev_minor, raw->stx_mnt_id) << 1;
    uint64_t known = *answer;
    if (known >> 1 == key >> 1)
        return known & 1;
    int fd = sys_open(dirfd, path[0] ? path : ".", O_PATH | O_DIRECTORY, 0);
    uint32_t kind = sys_file_system(fd < 0 && !path[0] ? dirfd : fd);
    sys_close(fd);
    if (kind)
        *answer = key | (kind == OVERLAYFS_SUPER_MAGIC);
    return kind == OVERLAYFS_SUPER_MAGIC;
}

/*
 * 0 if it is not known. overlayfs copies a directory up for any change beneath it, and then gives
 * the time of that. It shows such a directory by a link count of one.
 */
static int64_t birth_of(int dirfd, const char *path, const struct statx *raw)
{
    if (!(raw->stx_mask & STATX_BTIME))
        return 0;
    bool may_be_merged = S_ISDIR(raw->stx_mode) && raw->stx_nlink == 1 && raw->stx_dev_major == 0;
    return may_be_merged && is_on_overlay(dirfd, path, raw) ? 0 : statx_time(raw->stx_btime);
}

int sys_stat(int dirfd, const char *path, int flags, struct file_info *info)
{
    struct statx raw = {0};
    flags |= AT_NO_AUTOMOUNT;
    const unsigned wanted = STATX_BASIC_STATS | STATX_BTIME | STATX_MNT_ID;
    int error = (int)SYS(statx, dirfd, path, flags, wanted, &raw);
    /* A passing fault must not be taken for a path that leads nowhere. */
    if (error && !error_is_about_path(error) && error != -EBADF)
        error = (int)SYS(statx, dirfd, path, flags, wanted, &raw);
    if (error == -ENOSYS || error == -EPERM)
        error = statx_by_stat(dirfd, path, flags, &raw);
    if (error) {
        *info = (struct file_info){0};
        return error;
    }
    int64_t birth = birth_of(dirfd, path, &raw);
    bool is_device = S_ISCHR(raw.stx_mode) || S_ISBLK(raw.stx_mode);
    *info = (struct file_info){
        .state.id = hash_pair(raw.stx_ino, (uint64_t)birth),
        .state.size = is_device ? makedev(raw.stx_rdev_major, raw.stx_rdev_minor) : raw.stx_size,
        .state.mtime = statx_time(raw.stx_mtime),
        .state.ctime = S_ISDIR(raw.stx_mode) ? birth : statx_time(raw.stx_ctime),
        .state.atime = statx_time(raw.stx_atime),
        .state.mode = raw.stx_mode,
        .state.uid = raw.stx_uid,
        .state.gid = raw.stx_gid,
        .state.nlink = raw.stx_nlink,
        .device = makedev(raw.stx_dev_major, raw.stx_dev_minor),
        .inode = raw.stx_ino,
        .mount = raw.stx_mask & STATX_MNT_ID ? raw.stx_mnt_id : 0,
        .changed = statx_time(raw.stx_ctime),
        .allocated = raw.stx_blocks * S_BLKSIZE,
        .frozen = (raw.stx_attributes & (STATX_ATTR_IMMUTABLE | STATX_ATTR_APPEND)) != 0,
    };
    return 0;
}

int sys_stat_fd(int fd, struct file_info *info)
{
    return sys_stat(fd, "", AT_EMPTY_PATH, info);
}

uint32_t sys_file_system(int fd)
{
    struct statfs system = {0};
    SYS(fstatfs, fd, &system);
    return (uint32_t)system.f_type;
}

/* Walks down a path that is too long for one call, a few parts at a time. */
static __attribute__((noinline)) int open_long(int dirfd, const char *path, int flags, mode_t mode)
{
    char part[NAME_CAPACITY + 1];
    int current = dirfd;
    while (strlen(path) >= PATH_MAX) {
        const char *slash = memrchr(path, '/', NAME_CAPACITY);
        struct text text = text_start(part, sizeof part);
        text_add_bytes(&text, path, slash ? (size_t)(slash - path) + 1 : 0);
        int next = slash ? (int)SYS(openat, current, part, O_PATH | O_DIRECTORY | O_CLOEXEC)
                         : -ENAMETOOLONG;
        if (current != dirfd)
            sys_close(current);
        if (next < 0)
            return next;
        current = next;
        path = slash + strspn(slash, "/");
    }
    int fd = (int)SYS(openat, current, path, flags, mode);
    if (current != dirfd)
        sys_close(current);
    return fd;
}

/* The lease may be that of sys_is_unopened, in a process that is waiting for a processor. */
static __attribute__((noinline)) int open_leased(int dirfd, const char *path, int flags)
{
    int64_t deadline = sys_clock(CLOCK_MONOTONIC) + LEASE_PATIENCE;
    int fd = -EAGAIN;
    while (fd == -EAGAIN && sys_clock(CLOCK_MONOTONIC) < deadline) {
        sys_sleep(NANOS_PER_MILLI);
        fd = (int)SYS(openat, dirfd, path, flags & ~O_CREAT);
    }
    return fd;
}

int sys_open(int dirfd, const char *path, int flags, mode_t mode)
{
    int fd;
    do
        fd = (int)SYS(openat, dirfd, path, flags | O_CLOEXEC, mode);
    while (fd == -EINTR);
    if (fd == -EAGAIN)
        return open_leased(dirfd, path, flags | O_CLOEXEC);
    return fd == -ENAMETOOLONG ? open_long(dirfd, path, flags | O_CLOEXEC, mode) : fd;
}

void sys_close(int fd)
{
    if (fd >= 0)
        SYS(close, fd);
}

ssize_t sys_read_at(int fd, void *buffer, size_t length, uint64_t offset)
{
    size_t done = 0;
    while (done < length) {
        long count = SYS(pread64, fd, (char *)buffer + done, length - done, offset + done);
        if (count == 0)
            break;
        if (count < 0 && count != -EINTR)
            return count;
        done += count > 0 ? (size_t)count : 0;
    }
    return (ssize_t)done;
}

int sys_write_at(int fd, const void *buffer, size_t length, uint64_t offset)
{
    for (size_t done = 0; done < length;) {
        long count = SYS(pwrite64, fd, (const char *)buffer + done, length - done, offset + done);
        if (count <= 0 && count != -EINTR)
            return count ? (int)count : -EIO;
        done += count > 0 ? (size_t)count : 0;
    }
    return 0;
}

bool sys_is_unopened(int fd, int lease_type)
{
    /* Someone may open the file while we hold the lease, and SIGIO would kill us. */
    if (SYS(fcntl, fd, F_SETSIG, SIGURG) || SYS(fcntl, fd, F_SETLEASE, lease_type))
        return false;
    SYS(fcntl, fd, F_SETLEASE, F_UNLCK);
    return true;
}

bool sys_next_data(int fd, uint64_t *start, uint64_t *end, uint64_t limit)
{
    if (*start >= limit)
        return false;
    /* A file system that can't tell has no holes, as far as we are concerned. */
    long data = SYS(lseek, fd, *start, SEEK_DATA);
    if (data == -ENXIO || (data >= 0 && (uint64_t)data >= limit))
        return false;
    long hole = data < 0 ? data : SYS(lseek, fd, data, SEEK_HOLE);
    const uint64_t mask = BLOB_BLOCK - 1;
    if (data >= 0 && ((uint64_t)data & ~mask) > *start)
        *start = (uint64_t)data & ~mask;
    *end = hole > data ? ((uint64_t)hole + mask) & ~mask : limit;
    if (*end > limit)
        *end = limit;
    return true;
}

void sys_fd_path(char out[FD_PATH_CAPACITY], int fd)
{
    struct text text = text_start(out, FD_PATH_CAPACITY);
    text_add(&text, "/proc/thread-self/fd/");
    text_add_decimal(&text, (unsigned)fd);
}
