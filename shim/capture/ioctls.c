#include "ioctls.h"

#include <linux/falloc.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "sys.h"

/* The requests are spelt out, as the headers that name them are each some file system's own. */
#define TAKING(type, number, size) _IOC(_IOC_WRITE, type, number, size)
#define SPACE(number) TAKING('X', number, sizeof(struct space_request))
#define BTRFS(number) TAKING(0x94, number, 4096)

#define ALLOCATES(fallocate_mode)                                                                  \
    IOCTL_ALLOCATES, sizeof(struct space_request), FALLOC_FL_KEEP_SIZE | (fallocate_mode)
#define RESIZES IOCTL_RESIZES, sizeof(struct space_request), 0
#define SETS_FLAGS(size) IOCTL_SETS_FLAGS, size, 0

// clang-format off
const struct ioctl_kind IOCTL_KINDS[] = {
    {FICLONE, IOCTL_CLONES_FILE, 0, 0},
    {FICLONERANGE, IOCTL_CLONES_RANGE, sizeof(struct file_clone_range), 0},

    {SPACE(40), ALLOCATES(0)},                    /* RESVSP */
    {SPACE(42), ALLOCATES(0)},                    /* RESVSP64 */
    {SPACE(41), ALLOCATES(FALLOC_FL_PUNCH_HOLE)}, /* UNRESVSP */
    {SPACE(43), ALLOCATES(FALLOC_FL_PUNCH_HOLE)}, /* UNRESVSP64 */
    {SPACE(57), ALLOCATES(FALLOC_FL_ZERO_RANGE)}, /* ZERO_RANGE */
    {SPACE(10), RESIZES},                         /* xfs, before Linux 5.17: ALLOCSP */
    {SPACE(11), RESIZES},                         /* FREESP */
    {SPACE(36), RESIZES},                         /* ALLOCSP64 */
    {SPACE(37), RESIZES},                         /* FREESP64 */

    {FS_IOC_SETFLAGS, SETS_FLAGS(sizeof(int))},
    {FS_IOC_FSSETXATTR, SETS_FLAGS(sizeof(struct fsxattr))},
    {FS_IOC_SETVERSION, SETS_FLAGS(sizeof(int))},
    {TAKING('f', 4, sizeof(long)), SETS_FLAGS(sizeof(int))}, /* ext4's own SETVERSION */

    {BTRFS(15), IOCTL_DELETES_SUBVOLUME, 0, 0},
    {BTRFS(63), IOCTL_DELETES_SUBVOLUME, 0, 0},
    {BTRFS(14), IOCTL_MAKES_SUBVOLUME, 0, 0},
    {BTRFS(24), IOCTL_MAKES_SUBVOLUME, 0, 0},
    {BTRFS(1), IOCTL_MAKES_SUBVOLUME, 0, 0}, /* a snapshot */
    {BTRFS(23), IOCTL_MAKES_SUBVOLUME, 0, 0},
    {TAKING(0x94, 64, 128), IOCTL_MOVES_BYTES, 0, 0}, /* btrfs: ENCODED_WRITE */
    {TAKING('X', 129, 40), IOCTL_MOVES_BYTES, 0, 0}, /* xfs: EXCHANGE_RANGE */
    {TAKING('X', 131, 88), IOCTL_MOVES_BYTES, 0, 0}, /* xfs: COMMIT_RANGE */
    {_IO('f', 17), IOCTL_MOVES_BYTES, 0, 0}, /* ext4: SWAP_BOOT */
    {_IOC(_IOC_READ | _IOC_WRITE, 0xf5, 9, 32), IOCTL_MOVES_BYTES, 0, 0}, /* f2fs: MOVE_RANGE */
    {TAKING(0xf5, 20, 24), IOCTL_MOVES_BYTES, 0, 0}, /* f2fs: SEC_TRIM_FILE */
};
// clang-format on

const size_t IOCTL_KIND_COUNT = sizeof IOCTL_KINDS / sizeof *IOCTL_KINDS;

const struct ioctl_kind *ioctl_kind_of(uint32_t request)
{
    for (size_t i = 0; i < IOCTL_KIND_COUNT; i++)
        if (IOCTL_KINDS[i].request == request)
            return &IOCTL_KINDS[i];
    return NULL;
}

const char *ioctl_why_unsaved(const struct ioctl_kind *kind)
{
    switch (kind->effect) {
    case IOCTL_DELETES_SUBVOLUME:
        return "it deletes a btrfs subvolume";
    case IOCTL_MAKES_SUBVOLUME:
        return "it makes a btrfs subvolume";
    case IOCTL_MOVES_BYTES:
        return "it changes a file by an ioctl that can't be saved";
    default:
        return NULL;
    }
}

/* Negative where the kernel will refuse it. */
static int64_t start_of(int fd, const struct space_request *space, int64_t cursor)
{
    struct file_info file;
    int64_t origin = -1, start;
    if (space->whence == SEEK_SET)
        origin = 0;
    else if (space->whence == SEEK_CUR)
        origin = cursor == WRITE_AT_CURSOR ? SYS(lseek, fd, 0, SEEK_CUR) : cursor;
    else if (space->whence == SEEK_END && sys_stat_fd(fd, &file) == 0)
        origin = (int64_t)file.state.size;
    return origin < 0 || __builtin_add_overflow(origin, space->start, &start) ? -1 : start;
}

int capture_ioctl(struct change *change, int fd, const struct ioctl_kind *kind,
                  const union ioctl_argument *argument, int64_t cursor)
{
    const struct space_request *space = &argument->space;
    const struct file_clone_range *range = &argument->range;
    switch (kind->effect) {
    case IOCTL_ALLOCATES:
        return capture_allocate(change, fd, kind->mode, start_of(fd, space, cursor), space->length);
    case IOCTL_RESIZES:
        return capture_truncate(change, fd, start_of(fd, space, cursor));
    case IOCTL_SETS_FLAGS:
        return capture_flags(change, fd);
    default:
        return capture_clone(change, fd, (int64_t)range->dest_offset, (int)range->src_fd,
                             range->src_length);
    }
}
