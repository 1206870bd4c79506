#include "log_swap.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <sys/file.h>

#include "sys.h"

#define HIDDEN_NAME_PATIENCE (250 * NANOS_PER_MILLI)

static int lock_and_mark(int fd)
{
    long error;
    do
        error = SYS(flock, fd, LOCK_EX);
    while (error == -EINTR);
    return (int)(error ? error : SYS(fchmod, fd, LOG_FROZEN_MODE));
}

int64_t log_swap_freeze(int fd)
{
    struct file_info info;
    int error = lock_and_mark(fd);
    /* A writer may not have seen the mark yet. Where none has the log open, no wait is needed. */
    if (!error && !sys_is_unopened(fd, F_WRLCK) && !sys_is_unopened(fd, F_RDLCK))
        sys_sleep(LOG_GRACE + NANOS_PER_MILLI);
    if (!error)
        error = sys_stat_fd(fd, &info);
    if (!error && info.state.nlink == 0)
        error = -ESTALE;
    if (!error && !(info.state.mode & S_ISVTX))
        error = -EOPNOTSUPP;
    if (error) {
        log_swap_thaw(fd);
        return error;
    }
    return (int64_t)info.state.size;
}

void log_swap_thaw(int fd)
{
    SYS(fchmod, fd, LOG_MODE);
    log_swap_retire(fd);
}

void log_swap_retire(int fd)
{
    SYS(flock, fd, LOCK_UN);
}

int log_swap_replace(int dirfd, const char *name, int old_fd, const char *temporary, int new_fd)
{
    struct file_info named;
    struct file_info old;
    if (sys_stat(dirfd, name, AT_SYMLINK_NOFOLLOW, &named) || sys_stat_fd(old_fd, &old) ||
        named.inode != old.inode)
        return -ESTALE;
    int error = lock_and_mark(new_fd);
    if (error)
        return error;
    /* Unlike a rename, an exchange fails if the log has just moved into a tombstone. */
    error = (int)SYS(renameat2, dirfd, temporary, dirfd, name, RENAME_EXCHANGE);
    if (error == -EINVAL || error == -ENOSYS)
        return (int)SYS(renameat, dirfd, temporary, dirfd, name);
    if (!error)
        SYS(unlinkat, dirfd, temporary, 0);
    return error == -ENOENT ? -ESTALE : error;
}

void log_swap_find_hidden(int dirfd, int fd, struct hidden_log *hidden)
{
    struct file_info info;
    uint32_t kind = sys_file_system(dirfd);
    bool is_found = (kind == NFS_SUPER_MAGIC || kind == FUSE_SUPER_MAGIC) &&
                    sys_stat_fd(fd, &info) == 0 && sys_find_name(dirfd, &info, hidden->name) == 0;
    if (is_found && !name_is_history(hidden->name))
        hidden->mtime = directory_mtime(dirfd);
    else
        hidden->name[0] = '\0';
}

/* If the name stays, someone else has the log open, and will do this in turn. */
void log_swap_see_off(int dirfd, const struct hidden_log *hidden)
{
    struct file_info info;
    for (int64_t waited = 0; hidden->name[0] && waited < HIDDEN_NAME_PATIENCE;
         waited += NANOS_PER_MILLI) {
        /* NFS would go on giving what it has cached about the name. */
        int error = sys_stat(dirfd, hidden->name, AT_SYMLINK_NOFOLLOW | AT_STATX_FORCE_SYNC, &info);
        if (error == -ENOENT || error == -ESTALE) {
            directory_restore_mtime(dirfd, hidden->mtime);
            return;
        }
        sys_sleep(NANOS_PER_MILLI);
    }
}
