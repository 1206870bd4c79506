#include "cli/storage/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "cli/history/path.h"
#include "cli/storage/files.h"
#include "cli/support/memory.h"
#include "hash.h"
#include "log_swap.h"
#include "shim/log/folder.h"

enum {
    SHORT_TAIL = 4 * 1024 * 1024,
    CATCH_UP_ROUNDS = 8,
};

static uint64_t random_number(void)
{
    return hash_pair((uint64_t)sys_now(), (uint64_t)getpid());
}

static void draft_name_format(char out[NAME_CAPACITY])
{
    numbered_name_format(out, DRAFT_PREFIX, random_number());
}

static int create_in(int dirfd, const char *name)
{
    struct timespec mtime = directory_mtime(dirfd);
    int fd = sys_open(dirfd, name, O_RDWR | O_CREAT | O_EXCL, LOG_MODE);
    if (fd >= 0) {
        directory_restore_mtime(dirfd, mtime);
        SYS(fchmod, fd, LOG_MODE);
    }
    return fd;
}

static int write_header(int fd, const struct log_header *header)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    log_header_encode(bytes, header);
    return sys_write_at(fd, bytes, sizeof bytes, 0);
}

static bool has_sound_header(int fd)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    struct log_header header;
    return sys_read_at(fd, bytes, sizeof bytes, 0) == sizeof bytes &&
           log_header_decode(bytes, &header) != HEADER_DAMAGED;
}

int draft_open(struct draft *draft, const char *log_path)
{
    struct file_info info;
    *draft = (struct draft){
        .log_fd = history_file_open(log_path, &info),
        .home_fd = path_open_parent(log_path),
        .fd = -1,
    };
    if (draft->log_fd < 0 || draft->home_fd < 0)
        return draft->log_fd < 0 ? draft->log_fd : draft->home_fd;
    /* Checked first, because a log that is being born must stay frozen until it has a header. */
    if (!has_sound_header(draft->log_fd))
        return -EBADMSG;
    int64_t size = log_swap_freeze(draft->log_fd);
    if (size < 0)
        return (int)size;
    int error = log_file_open(log_path, &draft->log);
    log_swap_thaw(draft->log_fd);
    if (!error && log_file_size(draft->log) != (uint64_t)size)
        error = -ESTALE;
    return error;
}

int draft_create(struct draft *draft, const char *elsewhere)
{
    char name[NAME_CAPACITY];
    draft_name_format(name);
    char *home = path_parent(log_file_path(draft->log));
    draft->path = path_join(elsewhere ? elsewhere : home, name);
    free(home);
    draft->is_remote = elsewhere != NULL;
    draft->fd = elsewhere ? sys_open(AT_FDCWD, draft->path, O_RDWR | O_CREAT | O_EXCL, LOG_MODE)
                          : create_in(draft->home_fd, name);
    return draft->fd < 0 ? draft->fd : 0;
}

void draft_discard(struct draft *draft)
{
    if (draft->fd >= 0 && draft->is_remote)
        unlink(draft->path);
    else if (draft->fd >= 0)
        file_remove_at(draft->home_fd, path_name(draft->path));
    sys_close(draft->fd);
    free(draft->path);
    draft->fd = -1;
    draft->path = NULL;
}

int draft_set_length(struct draft *draft, uint64_t length)
{
    struct file_info final;
    int error = sys_stat_fd(draft->is_remote ? draft->log_fd : draft->fd, &final);
    struct log_header header = *log_file_header(draft->log);
    header.length = length;
    if (!log_file_is_copy(draft->log))
        header.inode = final.inode;
    else if (header.inode == final.inode)
        header.inode = ~header.inode;
    return error ? error : write_header(draft->fd, &header);
}

/* The log must be final up to `size`, as log_swap_freeze returned it. */
static int carry_over(struct draft *draft, int64_t size, uint64_t *length, uint64_t *copied)
{
    if (size < 0)
        return (int)size;
    if ((uint64_t)size < *copied)
        return -ESTALE;
    uint64_t tail = (uint64_t)size - *copied;
    int error = file_copy_range(draft->log_fd, *copied, draft->fd, *length, tail);
    *copied += tail;
    *length += tail;
    return error ? error : draft_set_length(draft, *length);
}

int draft_prepare(struct draft *draft, uint64_t *length, uint64_t *copied)
{
    int error = 0;
    for (int round = 0; round < CATCH_UP_ROUNDS && !error; round++) {
        struct file_info log;
        if (*length > LOG_HEADER_SIZE && !draft->is_remote)
            error = (int)SYS(fdatasync, draft->fd);
        if (error || sys_stat_fd(draft->log_fd, &log) || log.state.size < *copied + SHORT_TAIL)
            break;
        int64_t size = log_swap_freeze(draft->log_fd);
        log_swap_thaw(draft->log_fd);
        error = carry_over(draft, size, length, copied);
    }
    return error;
}

static bool is_still_named(const struct draft *draft, const char *name)
{
    struct file_info named;
    struct file_info log;
    return sys_stat(draft->home_fd, name, AT_SYMLINK_NOFOLLOW, &named) == 0 &&
           sys_stat_fd(draft->log_fd, &log) == 0 && named.inode == log.inode;
}

/*
 * The last resort on a full disk. Only SIGKILL or a crash can stop it half-way, and that leaves
 * damage which the reader detects.
 */
static int overwrite_log(struct draft *draft, uint64_t length, uint64_t old_length)
{
    /* A writer may have the end of the log mapped. */
    if (!sys_is_unopened(draft->log_fd, F_RDLCK))
        return -EBUSY;
    char path[FD_PATH_CAPACITY];
    sys_fd_path(path, draft->log_fd);
    int fd = sys_open(AT_FDCWD, path, O_WRONLY, 0);
    if (fd < 0)
        return fd;
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    int error = (int)SYS(fallocate, fd, FALLOC_FL_KEEP_SIZE, 0, length);
    if (!error || (error == -EOPNOTSUPP && length <= old_length))
        error = file_copy_range(draft->fd, 0, fd, 0, length);
    if (!error)
        error = (int)SYS(ftruncate, fd, length);
    sigprocmask(SIG_SETMASK, &before, NULL);
    sys_close(fd);
    return error;
}

static int take_place(struct draft *draft, uint64_t length, uint64_t old_length)
{
    const char *name = path_name(log_file_path(draft->log));
    if (!is_still_named(draft, name))
        return -ESTALE;
    if (length == LOG_HEADER_SIZE && file_remove_at(draft->home_fd, name) == 0)
        return 0;
    if (draft->is_remote)
        return overwrite_log(draft, length, old_length);
    struct timespec mtime = directory_mtime(draft->home_fd);
    int error =
        log_swap_replace(draft->home_fd, name, draft->log_fd, path_name(draft->path), draft->fd);
    if (!error)
        directory_restore_mtime(draft->home_fd, mtime);
    return error;
}

int draft_commit(struct draft *draft, uint64_t length, uint64_t copied)
{
    int error = carry_over(draft, log_swap_freeze(draft->log_fd), &length, &copied);
    return error ? error : take_place(draft, length, copied);
}

void draft_thaw(struct draft *draft)
{
    log_swap_thaw(draft->fd);
    log_swap_thaw(draft->log_fd);
}

void draft_close(struct draft *draft)
{
    draft_discard(draft);
    log_file_close(draft->log);
    sys_close(draft->log_fd);
    sys_close(draft->home_fd);
    *draft = (struct draft){.log_fd = -1, .home_fd = -1, .fd = -1};
}

int log_create(const char *path)
{
    struct file_info info;
    if (path_stat(path, &info) == 0)
        return 0;
    char name[NAME_CAPACITY];
    draft_name_format(name);
    int dirfd = path_open_parent(path);
    int fd = dirfd < 0 ? dirfd : create_in(dirfd, name);
    int error = fd < 0 ? fd : sys_stat_fd(fd, &info);
    if (!error)
        error = write_header(
            fd, &(struct log_header){FORMAT_VERSION, random_number(), info.inode, LOG_HEADER_SIZE});
    if (!error) {
        struct timespec mtime = directory_mtime(dirfd);
        error = (int)SYS(renameat2, dirfd, name, dirfd, path_name(path), RENAME_NOREPLACE);
        directory_restore_mtime(dirfd, mtime);
    }
    if (error && fd >= 0)
        file_remove_at(dirfd, name);
    sys_close(fd);
    sys_close(dirfd);
    return error == -EEXIST ? 0 : error;
}
