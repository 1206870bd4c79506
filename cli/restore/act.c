#include "cli/restore/act.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/history/history.h"

enum {
    STRIDE = 1 << 20
};

/* `begin` is a capture call on `change`; `call` gives a result or a negative errno. */
#define ACT(is_logged, begin, call)                                                                \
    ({                                                                                             \
        struct change change = {0};                                                                \
        long outcome = (is_logged) ? (begin) : 0;                                                  \
        if (outcome == 0)                                                                          \
            capture_finish(&change, outcome = (call));                                             \
        (int)outcome;                                                                              \
    })

#define ACT_ON_ATTRIBUTE(entry, kind, call)                                                        \
    ACT((entry).is_logged,                                                                         \
        capture_attribute(&change, kind, (entry).dirfd, (entry).name, AT_SYMLINK_NOFOLLOW), call)

int act_mkdir(struct dir_entry entry, mode_t mode)
{
    return ACT(entry.is_logged, capture_create(&change, entry.dirfd, entry.name, S_IFDIR),
               SYS(mkdirat, entry.dirfd, entry.name, mode));
}

int act_remove(struct dir_entry entry, bool is_directory)
{
    int flags = is_directory ? AT_REMOVEDIR : 0;
    return ACT(entry.is_logged, capture_remove(&change, entry.dirfd, entry.name, flags),
               SYS(unlinkat, entry.dirfd, entry.name, flags));
}

int act_rename(struct dir_entry from, struct dir_entry to, unsigned flags)
{
    int error =
        ACT(to.is_logged, capture_rename(&change, from.dirfd, from.name, to.dirfd, to.name, flags),
            SYS(renameat2, from.dirfd, from.name, to.dirfd, to.name, flags));
    struct file_info there;
    /* Not every file system takes flags. */
    if (error == -EINVAL && flags &&
        sys_stat(to.dirfd, to.name, AT_SYMLINK_NOFOLLOW, &there) == -ENOENT)
        return act_rename(from, to, 0);
    return error;
}

int act_link(struct dir_entry from, struct dir_entry to)
{
    return ACT(to.is_logged, capture_link(&change, from.dirfd, from.name, to.dirfd, to.name, 0),
               SYS(linkat, from.dirfd, from.name, to.dirfd, to.name, 0));
}

int act_chmod(struct dir_entry entry, mode_t mode)
{
    return ACT_ON_ATTRIBUTE(entry, RECORD_CHMOD,
                            SYS(fchmodat, entry.dirfd, entry.name, mode & ALLPERMS));
}

static int act_chown(struct dir_entry entry, uid_t owner, gid_t group)
{
    return ACT_ON_ATTRIBUTE(
        entry, RECORD_CHOWN,
        SYS(fchownat, entry.dirfd, entry.name, owner, group, AT_SYMLINK_NOFOLLOW));
}

static struct timespec timespec_of(int64_t time)
{
    int64_t fraction = (time % NANOS_PER_SECOND + NANOS_PER_SECOND) % NANOS_PER_SECOND;
    return (struct timespec){(time - fraction) / NANOS_PER_SECOND, fraction};
}

int act_set_times(struct dir_entry entry, int64_t atime, int64_t mtime)
{
    const struct timespec times[] = {timespec_of(atime), timespec_of(mtime)};
    return ACT_ON_ATTRIBUTE(entry, RECORD_UTIME,
                            SYS(utimensat, entry.dirfd, entry.name, times, AT_SYMLINK_NOFOLLOW));
}

static int write_stretch(int fd, bool is_logged, int source, uint64_t at, uint64_t end,
                         char *buffer)
{
    while (at < end) {
        ssize_t count = sys_read_at(source, buffer, MIN(end - at, STRIDE), at);
        struct write_request request = {(int64_t)at, (uint64_t)count, buffer, NULL, 0, 0};
        if (count > 0)
            count = ACT(is_logged, capture_write(&change, fd, &request),
                        SYS(pwrite64, fd, buffer, count, at));
        if (count <= 0)
            return count ? (int)count : -EIO;
        at += (uint64_t)count;
    }
    return 0;
}

int act_overwrite(struct dir_entry entry, int source, uint64_t size)
{
    const int flags = O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_NONBLOCK;
    int fd = ACT(entry.is_logged, capture_open(&change, entry.dirfd, entry.name, flags),
                 sys_open(entry.dirfd, entry.name, flags, S_IRUSR | S_IWUSR));
    if (fd < 0)
        return fd;
    char *buffer = memory_resize(NULL, STRIDE, 1);
    int error = 0;
    uint64_t at = 0;
    for (uint64_t start = 0, end; !error && sys_next_data(source, &start, &end, size);
         start = at = end)
        error = write_stretch(fd, entry.is_logged, source, start, end, buffer);
    free(buffer);
    if (!error && at < size)
        error = ACT(entry.is_logged, capture_truncate(&change, fd, (int64_t)size),
                    SYS(ftruncate, fd, size));
    capture_closing((unsigned)fd, (unsigned)fd);
    /* A network file system may tell of a failure only now. */
    int close_error = (int)SYS(close, fd);
    return error ? error : close_error;
}

static struct rebuilt make_file(struct dir_entry entry, struct history *history,
                                const struct node *node, mode_t mode)
{
    int fd = sys_open(entry.dirfd, entry.name, O_RDWR | O_CREAT | O_EXCL, mode);
    if (fd < 0)
        return (struct rebuilt){.error = fd};
    struct rebuilt made = node_rebuild(history, node, fd);
    int close_error = (int)SYS(close, fd);
    if (!made.why)
        made.error = close_error;
    return made;
}

struct rebuilt act_make(struct dir_entry entry, struct history *history, const struct node *node,
                        mode_t mode)
{
    assert(!entry.is_logged);
    mode = (node->state.mode & S_IFMT) | (mode & ACCESSPERMS);
    if (S_ISREG(mode))
        return make_file(entry, history, node, mode);
    struct rebuilt made = {0};
    if (S_ISLNK(mode)) {
        const char *target;
        made = node_link_target(history, node, &target);
        if (!made.why)
            made.error = (int)SYS(symlinkat, target, entry.dirfd, entry.name);
    } else if (S_ISDIR(mode)) {
        made.error = act_mkdir(entry, mode & ACCESSPERMS);
    } else {
        made.error = (int)SYS(mknodat, entry.dirfd, entry.name, mode, node->state.size);
    }
    return made;
}

bool owner_can_be_restored(const struct file_state *now, const struct file_state *wanted)
{
    if (own_uid() == 0)
        return now->uid != wanted->uid || now->gid != wanted->gid;
    return now->gid != wanted->gid && now->uid == own_uid() && group_member(wanted->gid);
}

/* The file system may have no such attributes, and all but user.* may take a privilege. */
static bool is_beyond_us(int error, const char *name)
{
    bool is_denied = error == -EPERM || error == -EACCES;
    return error == -EOPNOTSUPP || (is_denied && !name_has_prefix(name, "user."));
}

/* `path` leads to the entry, which has the attributes `now`. */
static int change_xattrs(struct dir_entry entry, const char *path, const struct xattrs *now,
                         const struct xattrs *wanted)
{
    for (size_t i = 0; i < now->count; i++) {
        const char *name = now->list[i].name;
        if (xattrs_find(wanted, name))
            continue;
        int error = ACT_ON_ATTRIBUTE(entry, RECORD_XATTR, SYS(lremovexattr, path, name));
        if (error && !is_beyond_us(error, name))
            return error;
    }
    for (size_t i = 0; i < wanted->count; i++) {
        const struct xattr *xattr = &wanted->list[i];
        if (xattr_is_among(xattr, now))
            continue;
        int error = ACT_ON_ATTRIBUTE(
            entry, RECORD_XATTR, SYS(lsetxattr, path, xattr->name, xattr->value, xattr->size, 0));
        if (error && !is_beyond_us(error, xattr->name))
            return error;
    }
    return 0;
}

/* `mode` is the entry's. It becomes 0 if it may have changed, as an ACL sets the mode too. */
static int set_xattrs(struct dir_entry entry, mode_t *mode, const struct xattrs *wanted)
{
    char *path = memory_format("/proc/self/fd/%d/%s", entry.dirfd, entry.name);
    struct xattrs now;
    int error = xattrs_read(&now, path);
    if (!error && !xattrs_are_equal(&now, wanted)) {
        if (!S_ISLNK(*mode) && !(*mode & S_IWUSR))
            act_chmod(entry, *mode | S_IWUSR);
        error = change_xattrs(entry, path, &now, wanted);
        *mode = 0;
    }
    xattrs_release(&now);
    free(path);
    return error == -ENODATA ? 0 : error;
}

int act_set_attributes(struct dir_entry entry, const struct file_state *now,
                       const struct file_state *wanted, const struct xattrs *xattrs)
{
    mode_t mode = now->mode;
    mode_t wanted_mode = wanted->mode;
    uid_t owner = own_uid() == 0 ? wanted->uid : now->uid;
    int error = owner_can_be_restored(now, wanted) ? act_chown(entry, owner, wanted->gid) : -EPERM;
    /* The file system may have no owners, and a user namespace may not know this one. */
    bool is_impossible =
        error == -EPERM || error == -EINVAL || error == -EOPNOTSUPP || error == -ENOSYS;
    if (error && !is_impossible)
        return error;
    bool has_new_owner = !error;
    if (has_new_owner)
        mode &= (mode_t) ~(S_ISUID | S_ISGID);
    /* A program must not come back running as someone else. */
    if (S_ISREG(mode) && (has_new_owner ? owner : now->uid) != wanted->uid)
        wanted_mode &= (mode_t)~S_ISUID;
    if (S_ISREG(mode) && !has_new_owner && now->gid != wanted->gid)
        wanted_mode &= (mode_t)~S_ISGID;
    error = xattrs ? set_xattrs(entry, &mode, xattrs) : 0;
    /* Whether chown took a directory's set-id bits depends on the file system. */
    bool is_mode_in_doubt = has_new_owner && S_ISDIR(wanted_mode);
    bool needs_mode = !S_ISLNK(wanted_mode) && (mode != wanted_mode || is_mode_in_doubt);
    int mode_error = needs_mode ? act_chmod(entry, wanted_mode) : 0;
    return error ? error : mode_error;
}
