#include "cli/logfile/draft.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/logfile/collector.h"
#include "cli/logfile/overwrite.h"
#include "hash.h"
#include "layout.h"
#include "log_swap.h"

enum {
    SHORT_TAIL = 4 * 1024 * 1024,
    CATCH_UP_ROUNDS = 8,
};

static uint64_t random_number(void)
{
    return hash_pair((uint64_t)sys_now(), (uint64_t)getpid());
}

static char *new_path_in(const char *directory)
{
    return numbered_path(directory, DRAFT_PREFIX, random_number());
}

/* -EOPNOTSUPP if the file system has no unnamed files, or there is no /proc to name one by. */
static int open_unnamed(int dirfd, const char *directory)
{
    int fd = sys_open(dirfd, directory, O_TMPFILE | O_RDWR, LOG_MODE);
    if (fd < 0)
        return fd == -EISDIR ? -EOPNOTSUPP : fd;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    if (SYS(faccessat, AT_FDCWD, link, F_OK) == 0)
        return fd;
    sys_close(fd);
    return -EOPNOTSUPP;
}

static int link_unnamed(int fd, int dirfd, const char *name)
{
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    return (int)SYS(linkat, AT_FDCWD, link, dirfd, name, AT_SYMLINK_FOLLOW);
}

/* Sets `fd`, and `path` if the file needs a name. */
static int create_file(struct draft *draft, const char *directory)
{
    draft->fd =
        draft->is_remote ? open_unnamed(AT_FDCWD, directory) : open_unnamed(draft->home_fd, ".");
    if (draft->fd == -EOPNOTSUPP && !draft->is_remote) {
        draft->path = new_path_in(directory);
        struct timespec mtime = directory_mtime(draft->home_fd);
        draft->fd =
            sys_open(draft->home_fd, path_name(draft->path), O_RDWR | O_CREAT | O_EXCL, LOG_MODE);
        if (draft->fd >= 0)
            directory_restore_mtime(draft->home_fd, mtime);
    }
    return draft->fd < 0 ? draft->fd : (int)SYS(fchmod, draft->fd, LOG_MODE);
}

static void discard_file(struct draft *draft)
{
    struct hidden_log hidden = {0};
    if (draft->fd >= 0 && draft->path) {
        file_remove_at(draft->home_fd, path_name(draft->path));
        log_swap_find_hidden(draft->home_fd, draft->fd, &hidden);
    }
    sys_close(draft->fd);
    log_swap_see_off(draft->home_fd, &hidden);
    free(draft->path);
    draft->fd = -1;
    draft->path = NULL;
}

static int write_header(int fd, const struct log_header *header)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    log_header_encode(bytes, header);
    return sys_write_at(fd, bytes, sizeof bytes, 0);
}

static int check_header(int fd)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    struct log_header header;
    int error = history_file_read(fd, 0, bytes, sizeof bytes);
    if (error)
        return error;
    return log_header_decode(bytes, &header) == HEADER_DAMAGED ? -EBADMSG : 0;
}

/*
 * Pauses the writers, and returns the size up to which the log is final from then on. With a
 * `path`, it opens the draft's `log` meanwhile, so that scans of that end there.
 */
static int64_t pause_writers(struct draft *draft, const char *path)
{
    collector_hurry();
    int64_t size = log_swap_freeze(draft->log_fd);
    int error = 0;
    if (size >= 0) {
        error = path ? log_file_open(path, &draft->log) : 0;
        log_swap_thaw(draft->log_fd);
    }
    collector_relax();
    return error ? error : size;
}

/* NFS locks only what is open for writing. Elsewhere that would make each freeze wait. */
static int open_lockable(const char *path)
{
    struct file_info info;
    int fd = history_file_open(path, &info);
    if (fd < 0 || sys_file_system(fd) != NFS_SUPER_MAGIC)
        return fd;
    sys_close(fd);
    return sys_open(AT_FDCWD, path, O_RDWR | O_NOFOLLOW | O_NONBLOCK, 0);
}

/* Its maker has yet to write the header, or failed to. */
static bool is_unborn(int fd)
{
    struct file_info info;
    return sys_stat_fd(fd, &info) == 0 && info.state.size < LOG_HEADER_SIZE &&
           (info.state.mode & S_ISVTX);
}

int draft_open(struct draft *draft, const char *log_path)
{
    *draft = (struct draft){
        .log_fd = open_lockable(log_path),
        .home_fd = path_open_parent(log_path),
        .fd = -1,
    };
    if (draft->log_fd < 0)
        return draft->log_fd;
    if (draft->home_fd < 0)
        return draft->home_fd;
    /* Checked first, because a log that is being born must stay frozen until it has a header. */
    int error = check_header(draft->log_fd);
    if (error)
        return is_unborn(draft->log_fd) ? -ENOENT : error;
    int64_t size = pause_writers(draft, log_path);
    if (size < 0)
        return (int)size;
    return log_file_size(draft->log) == (uint64_t)size ? 0 : -ESTALE;
}

int draft_create(struct draft *draft, const char *elsewhere)
{
    discard_file(draft);
    draft->is_remote = elsewhere != NULL;
    draft->copied = log_file_size(draft->log);
    /* Journals hold offsets into a log, and trust them for as long as its file and salt last. */
    bool needs_new_salt = draft->is_remote && log_file_is_as_appended(draft->log);
    draft->salt = needs_new_salt ? random_number() : log_file_header(draft->log)->salt;
    char *home = path_parent(log_file_path(draft->log));
    int error = create_file(draft, elsewhere ? elsewhere : home);
    free(home);
    return error;
}

int draft_end_frames(struct draft *draft, uint64_t length)
{
    struct file_info final;
    int error = sys_stat_fd(draft->is_remote ? draft->log_fd : draft->fd, &final);
    struct log_header header = *log_file_header(draft->log);
    header.salt = draft->salt;
    header.length = draft->length = length;
    /* A log that came with a copied tree must go on saying so, by an inode that is not its own. */
    if (!log_file_is_copy(draft->log))
        header.inode = final.inode;
    else if (header.inode == final.inode)
        header.inode = ~header.inode;
    return error ? error : write_header(draft->fd, &header);
}

int draft_read_back(const struct draft *draft, const struct log_visitor *visitor)
{
    struct log_file *log;
    int error = log_file_open_fd(draft->fd, log_file_path(draft->log), &log);
    if (!error)
        error = log_file_scan(log, visitor);
    log_file_close(log);
    return error;
}

/* Copies what writers have appended, as it is. The log must be final up to `size`. */
static int carry_over(struct draft *draft, uint64_t size)
{
    assert(draft->fd >= 0 && draft->length >= LOG_HEADER_SIZE);
    if (size < draft->copied)
        return -ESTALE;
    uint64_t tail = size - draft->copied;
    if (tail && draft->salt != log_file_header(draft->log)->salt)
        return -EBUSY;
    int error = file_copy_range(draft->log_fd, draft->copied, draft->fd, draft->length, tail);
    draft->copied = size;
    return error ? error : draft_end_frames(draft, draft->length + tail);
}

uint64_t draft_tail_size(const struct draft *draft)
{
    struct file_info log;
    bool has_tail = sys_stat_fd(draft->log_fd, &log) == 0 && log.state.size > draft->copied;
    return has_tail ? log.state.size - draft->copied : 0;
}

static int sync_frames(const struct draft *draft)
{
    bool needs_sync = draft->length > LOG_HEADER_SIZE && !draft->is_remote;
    return needs_sync ? (int)SYS(fdatasync, draft->fd) : 0;
}

int draft_catch_up(struct draft *draft)
{
    int error = sync_frames(draft);
    for (int round = 0; round < CATCH_UP_ROUNDS && !error && draft_tail_size(draft) >= SHORT_TAIL;
         round++) {
        int64_t size = pause_writers(draft, NULL);
        error = size < 0 ? (int)size : carry_over(draft, (uint64_t)size);
        if (!error)
            error = sync_frames(draft);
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

/* `temporary` is absolute, or relative to the log's directory. It is gone afterwards. */
static int replace_by_way_of(const struct draft *draft, const char *name, const char *temporary)
{
    int error = draft->path ? 0 : link_unnamed(draft->fd, draft->home_fd, temporary);
    if (error)
        return error;
    error = log_swap_replace(draft->home_fd, name, draft->log_fd, temporary, draft->fd);
    if (error)
        SYS(unlinkat, draft->home_fd, temporary, 0);
    return error;
}

static bool is_on_mount_of(const char *directory, int fd)
{
    struct file_info first;
    struct file_info second;
    return directory && sys_stat(AT_FDCWD, directory, 0, &first) == 0 &&
           sys_stat_fd(fd, &second) == 0 && first.device == second.device &&
           first.mount == second.mount;
}

/*
 * Only a file with a name can replace another. It gets one in the state directory if it can, and
 * otherwise beside the log, for the length of a few system calls.
 */
static int replace_log(const struct draft *draft, const char *name)
{
    if (draft->path)
        return replace_by_way_of(draft, name, path_name(draft->path));
    const char *state = layout_state_directory(false);
    char *temporary = new_path_in(state ? state : "/");
    int error =
        is_on_mount_of(state, draft->fd) ? replace_by_way_of(draft, name, temporary) : -EXDEV;
    if (error && error != -ESTALE)
        error = replace_by_way_of(draft, name, path_name(temporary));
    free(temporary);
    return error;
}

int draft_commit(struct draft *draft)
{
    uint64_t synced = draft->length;
    int64_t size = log_swap_freeze(draft->log_fd);
    int error = size < 0 ? (int)size : carry_over(draft, (uint64_t)size);
    /* The tail's writers may have synced it, and gone on to destroy what it saves. */
    if (!error && draft->length > synced)
        error = sync_frames(draft);
    if (error)
        return error;
    const char *name = path_name(log_file_path(draft->log));
    if (!is_still_named(draft, name))
        return -ESTALE;
    draft->has_replaced =
        draft->length == LOG_HEADER_SIZE && file_remove_at(draft->home_fd, name) == 0;
    if (draft->has_replaced)
        return 0;
    if (draft->is_remote)
        return log_overwrite(draft->log_fd, draft->fd, draft->length);
    struct timespec mtime = directory_mtime(draft->home_fd);
    error = replace_log(draft, name);
    draft->has_replaced = !error;
    if (!error)
        directory_restore_mtime(draft->home_fd, mtime);
    return error;
}

void draft_thaw(struct draft *draft)
{
    log_swap_thaw(draft->fd);
    if (draft->has_replaced)
        log_swap_retire(draft->log_fd);
    else
        log_swap_thaw(draft->log_fd);
}

void draft_close(struct draft *draft)
{
    discard_file(draft);
    struct hidden_log hidden = {0};
    if (draft->has_replaced)
        log_swap_find_hidden(draft->home_fd, draft->log_fd, &hidden);
    log_file_close(draft->log);
    sys_close(draft->log_fd);
    log_swap_see_off(draft->home_fd, &hidden);
    sys_close(draft->home_fd);
    *draft = (struct draft){.log_fd = -1, .home_fd = -1, .fd = -1};
}

static int remove_if_draft(void *context, const char *name, unsigned char type)
{
    (void)type;
    if (name_has_prefix(name, DRAFT_PREFIX))
        file_remove_at(*(const int *)context, name);
    return 0;
}

void drafts_clear_away(void)
{
    const char *state = layout_state_directory(false);
    int dirfd = state ? sys_open(AT_FDCWD, state, O_PATH | O_DIRECTORY, 0) : -ENOENT;
    if (dirfd >= 0)
        sys_list(dirfd, remove_if_draft, &dirfd);
    sys_close(dirfd);
}

static int name_new_log(const struct draft *draft, const char *name)
{
    struct timespec mtime = directory_mtime(draft->home_fd);
    int error = draft->path ? sys_rename_if_free(draft->home_fd, path_name(draft->path),
                                                 draft->home_fd, name)
                            : link_unnamed(draft->fd, draft->home_fd, name);
    if (!error)
        directory_restore_mtime(draft->home_fd, mtime);
    return error == -EEXIST ? 0 : error;
}

int log_create(const char *path)
{
    struct file_info info;
    if (path_stat(path, &info) == 0)
        return 0;
    struct draft draft = {.log_fd = -1, .home_fd = path_open_parent(path), .fd = -1};
    char *home = path_parent(path);
    int error = draft.home_fd < 0 ? draft.home_fd : create_file(&draft, home);
    if (!error)
        error = sys_stat_fd(draft.fd, &info);
    if (!error)
        error = write_header(draft.fd, &(struct log_header){FORMAT_VERSION, random_number(),
                                                            info.inode, LOG_HEADER_SIZE});
    if (!error)
        error = name_new_log(&draft, path_name(path));
    draft_close(&draft);
    free(home);
    return error;
}
