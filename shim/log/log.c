#include "shim/log/log.h"

#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/uio.h>
#include <unistd.h>
#include <utlist.h>

#include "journal_format.h"
#include "log_swap.h"
#include "shim/log/growth.h"
#include "shim/log/journal.h"
#include "shim/sys/invariant.h"
#include "trace.h"

#define THAW_PATIENCE (5 * NANOS_PER_SECOND)
#define BIRTH_PATIENCE (200 * NANOS_PER_MILLI)
#define POLL_INTERVAL (NANOS_PER_MILLI / 2)

enum {
    MOST_ATTEMPTS = 8,
};

struct log *log_cached(const struct live_dir *dir, const char *name)
{
    struct log *log = dir->logs;
    while (log && strcmp(log->name, name) != 0)
        log = log->next;
    return log;
}

/*
 * -ESTALE if the file was replaced or deleted meanwhile. Its link count does not tell: NFS and FUSE
 * keep an open file under a hidden name.
 */
static int wait_for_thaw(const struct log *log, const char *file_name, struct file_info *info)
{
    int64_t deadline = sys_clock(CLOCK_MONOTONIC) + THAW_PATIENCE;
    /* Not a blocking flock: the one who froze it may have been stopped. */
    while (SYS(flock, log->fd, LOCK_SH | LOCK_NB) == -EWOULDBLOCK) {
        if (sys_clock(CLOCK_MONOTONIC) > deadline)
            return -ETIMEDOUT;
        sys_sleep(POLL_INTERVAL);
    }
    int error = sys_stat(log->dir->home, file_name, AT_SYMLINK_NOFOLLOW, info);
    if (error == -ENOENT || (!error && info->state.id != log->id))
        error = -ESTALE;
    if (!error && (info->state.mode & S_ISVTX))
        SYS(fchmod, log->fd, LOG_MODE);
    SYS(flock, log->fd, LOCK_UN);
    return error;
}

static bool is_bare(const struct file_state *state)
{
    return state->size == 0 && !(state->mode & S_ISVTX);
}

/*
 * Some file systems drop the sticky bit at create. One that never keeps it can't tell writers of a
 * swap, and is fit only as the last resort.
 */
static int freeze_newborn(const struct log *log, struct file_info *info)
{
    SYS(fchmod, log->fd, LOG_FROZEN_MODE);
    int error = sys_stat_fd(log->fd, info);
    if (error || !is_bare(&info->state))
        return error;
    info->state.mode |= S_ISVTX;
    return log->dir->placement == PLACEMENT_USER_STORE ? 0 : -EPERM;
}

/* An empty log that is not frozen was cut, unless another writer is about to freeze it. */
static int wait_for_birth(const struct log *log, struct file_info *info)
{
    int64_t deadline = sys_clock(CLOCK_MONOTONIC) + BIRTH_PATIENCE;
    int error = 0;
    while (!error && is_bare(&info->state) && sys_clock(CLOCK_MONOTONIC) < deadline) {
        sys_sleep(POLL_INTERVAL);
        error = sys_stat_fd(log->fd, info);
    }
    return error;
}

/* Every racing creator writes the same bytes. */
static int write_header(struct log *log, const struct file_info *info)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    log->header = (struct log_header){FORMAT_VERSION, info->state.id, info->inode, LOG_HEADER_SIZE};
    log->size = LOG_HEADER_SIZE;
    log_header_encode(bytes, &log->header);
    int error = sys_write_at(log->fd, bytes, sizeof bytes, 0);
    return error ? error : (int)SYS(fchmod, log->fd, LOG_MODE);
}

static int read_header(struct log *log)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    ssize_t length = sys_read_at(log->fd, bytes, sizeof bytes, 0);
    if (length < LOG_HEADER_SIZE)
        return length < 0 ? (int)length : -EBADMSG;
    enum header_verdict verdict = log_header_decode(bytes, &log->header);
    if (verdict == HEADER_NEWER)
        return -EPROTO;
    return verdict == HEADER_VALID ? 0 : -EBADMSG;
}

/* Invariant 7: a log is used only if it is a plain file of the user's own. */
static bool is_fit_for_log(const struct writer *writer, const struct file_state *state)
{
    if (!S_ISREG(state->mode) || state->uid != writer->user)
        return false;
    /* A new log shows as executable where there are no modes, and there it can't be private. */
    return state->size > 0 || !(state->mode & S_IXUSR);
}

/* Readies a newly opened file. -ESTALE if it was replaced; -EBADMSG for a damaged header. */
static int adopt(const struct writer *writer, struct log *log, const char *file_name, bool is_new)
{
    struct file_info info;
    log->checked = sys_now();
    int error = sys_stat_fd(log->fd, &info);
    if (error)
        return error;
    /* After `cp -al`, two trees share the log. That is no fault of the file system's. */
    if (S_ISREG(info.state.mode) && info.state.nlink > 1)
        return -EACCES;
    if (!is_fit_for_log(writer, &info.state))
        return -EPERM;
    if (is_bare(&info.state))
        error = is_new ? freeze_newborn(log, &info) : wait_for_birth(log, &info);
    if (error)
        return error;
    log->id = info.state.id;
    bool is_frozen = info.state.mode & S_ISVTX;
    if (is_frozen && info.state.size < LOG_HEADER_SIZE)
        return write_header(log, &info);
    if (is_frozen) {
        error = wait_for_thaw(log, file_name, &info);
        log->checked = sys_now();
    } else if (info.state.mode & (S_IRWXG | S_IRWXO)) {
        error = (int)SYS(fchmod, log->fd, LOG_MODE);
    }
    log->size = info.state.size;
    if (error)
        return error;
    return info.state.nlink == 0 ? -ESTALE : read_header(log);
}

/* Whether a new log got no header, as on a full disk, and no other writer is trying. */
static bool is_stillborn(const struct log *log)
{
    struct file_info info;
    return sys_is_unopened(log->fd, F_WRLCK) && sys_stat_fd(log->fd, &info) == 0 &&
           info.state.size < LOG_HEADER_SIZE;
}

static int open_file(struct writer *writer, struct log *log, const char *file_name)
{
    const int flags = O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_NOATIME | O_NOCTTY;
    struct live_dir *dir = log->dir;
    int fd = sys_open(dir->home, file_name, flags, 0);
    bool is_new = fd == -ENOENT;
    if (is_new)
        fd = live_dir_create(dir, file_name, LOG_FROZEN_MODE);
    if (fd == -EEXIST)
        return -ESTALE;
    if (fd < 0)
        return fd == -EAGAIN ? -ETIMEDOUT : fd;
    log->fd = writer_keep(writer, fd);
    int error = adopt(writer, log, file_name, is_new);
    /*
     * Not RWF_APPEND, which overlayfs ignored before Linux 6.7. Not at the open either: a FUSE
     * server would go on appending when the flag is cleared to rewrite the header.
     */
    if (!error)
        error = (int)SYS(fcntl, log->fd, F_SETFL, O_APPEND | O_NOATIME);
    bool is_useless = error && is_new && (error == -EPERM || is_stillborn(log));
    if (error) {
        writer_close(writer, log->fd);
        log->fd = -1;
    }
    if (is_useless)
        live_dir_delete(dir, file_name);
    /* Whoever made the log, or swapped it in, may not have made its name durable. */
    if (!error && writer->syncs)
        sys_sync_directory(dir->home);
    return error;
}

/* `parts` are the head, the payload and the trailer. */
static int append_bytes(struct writer *writer, struct log *log, const struct iovec parts[3])
{
    size_t size = parts[0].iov_len + parts[1].iov_len + parts[2].iov_len;
    long count = -EINTR;
    /* A short write leaves a torn frame. Only the next attempt tells why. */
    for (int attempt = 0; attempt < MOST_ATTEMPTS && (count >= 0 || count == -EINTR); attempt++) {
        /* Without a payload the trailer adjoins the head, and one part is quicker than three. */
        count = parts[1].iov_len ? SYS(writev, log->fd, parts, 3)
                                 : SYS(write, log->fd, parts[0].iov_base, size);
        log->size += count > 0 ? (uint64_t)count : 0;
        if (count == (long)size)
            return writer->syncs ? (int)SYS(fdatasync, log->fd) : 0;
    }
    return count < 0 ? (int)count : -ENOSPC;
}

/* The meta is in writer->head. */
static int append_frame(struct writer *writer, struct log *log, uint8_t kind, size_t meta_length,
                        const uint8_t *payload, size_t length)
{
    /* Only `adopt` sets the header, so no frame goes to a file that it has not passed. */
    ASSERT(log->fd >= 0 && log->header.version == FORMAT_VERSION);
    ASSERT(length <= INLINE_PAYLOAD_LIMIT);
    size_t head_length = FRAME_PREFIX_SIZE + meta_length;
    uint8_t *trailer = writer->head + head_length;
    struct frame frame = {kind, (uint16_t)meta_length, (uint32_t)length,
                          format_check(payload, length, log->header.salt)};
    frame_encode(writer->head, trailer, &frame, log->header.salt);
    const struct iovec parts[] = {
        {writer->head, head_length}, {(void *)payload, length}, {trailer, FRAME_TRAILER_SIZE}};
    uint64_t before = log->size;
    writer->shared->appends[log->id % SHARED_APPEND_COUNTS]++;
    int error = append_bytes(writer, log, parts);
    growth_note_log(writer, log->dir, before, log->size);
    log->has_grown = true;
    return error;
}

static int append_once(struct writer *writer, struct log *log, struct record *record,
                       const uint8_t *payload, size_t length)
{
    /* Invariant 7: a name in a log is one path component. A reader drops any other record. */
    ASSERT(record_is_valid(record));
    record->run = writer->run->id;
    record->program = writer->program;
    size_t meta_length = record_encode(writer->head + FRAME_PREFIX_SIZE, record);
    return append_frame(writer, log, record->kind, meta_length, payload, length);
}

/* Records that the log was cut or replaced. With new frames after it, a cut would not show. */
static int note_loss(struct writer *writer, struct log *log)
{
    struct record damage = {.kind = RECORD_DAMAGE, .name = "", .peer = ""};
    damage.time = shared_stamp(writer->shared);
    TRACE("damage %s/%s: its log has lost records", log->dir->policy->path, log->name);
    return append_once(writer, log, &damage, NULL, 0);
}

/* Renames a log whose header is damaged. -ESTALE once the name is free for a new log. */
static __attribute__((noinline)) int set_aside(struct writer *writer, int home, const char *name)
{
    char spoilt[NAME_CAPACITY];
    numbered_name_format(spoilt, SPOILT_PREFIX, (uint64_t)shared_stamp(writer->shared));
    int error = (int)SYS(renameat, home, name, home, spoilt);
    return error && error != -ENOENT ? error : -ESTALE;
}

static int attach(struct writer *writer, struct log *log, bool lost_records)
{
    char file_name[NAME_CAPACITY];
    log_name_format(file_name, log->name);
    int error = -ESTALE;
    for (int attempt = 0; attempt < MOST_ATTEMPTS && error == -ESTALE; attempt++) {
        error = open_file(writer, log, file_name);
        if (error != -EBADMSG)
            continue;
        error = set_aside(writer, log->dir->home, file_name);
        lost_records = true;
    }
    /* Another writer may have grown the log between our stat and our read of the header. */
    if (!error && log->size < log->header.length) {
        struct file_info later;
        lost_records |= sys_stat_fd(log->fd, &later) || later.state.size < log->header.length;
    }
    return !error && lost_records ? note_loss(writer, log) : error;
}

/* By this length a later cut can be told. */
static void note_length(struct log *log, uint64_t length)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    if (length < log->size || SYS(fcntl, log->fd, F_SETFL, 0))
        return;
    log->header.length = length;
    log_header_encode(bytes, &log->header);
    sys_write_at(log->fd, bytes + LOG_LENGTH_OFFSET, LOG_HEADER_SIZE - LOG_LENGTH_OFFSET,
                 LOG_LENGTH_OFFSET);
}

static __attribute__((noinline)) void close_frozen(struct writer *writer, const struct log *log)
{
    struct hidden_log hidden;
    log_swap_find_hidden(log->dir->home, log->fd, &hidden);
    writer_close(writer, log->fd);
    log_swap_see_off(log->dir->home, &hidden);
}

static void detach(struct writer *writer, struct log *log)
{
    struct file_info info;
    bool has_grown = log->fd >= 0 && log->has_grown && sys_stat_fd(log->fd, &info) == 0 &&
                     info.state.id == log->id;
    if (has_grown)
        note_length(log, info.state.size);
    if (has_grown && (info.state.mode & S_ISVTX))
        close_frozen(writer, log);
    else
        writer_close(writer, log->fd);
    log->fd = -1;
    log->has_grown = false;
}

int log_open(struct writer *writer, struct live_dir *dir, const char *name, struct log **out)
{
    if ((*out = log_cached(dir, name)))
        return 0;
    int home = live_dir_home(writer, dir);
    if (home < 0)
        return home;
    size_t name_size = strlen(name) + 1;
    struct log *log = heap_zeroed(&writer->cache, sizeof *log + name_size);
    if (!log)
        return -ENOMEM;
    memcpy(log->name, name, name_size);
    log->dir = dir;
    log->fd = -1;
    LL_PREPEND(dir->logs, log);
    int error = attach(writer, log, false);
    if (!error)
        error = journal_note_log(writer, dir->policy->path, name, log_mark(log->id, log->size));
    if (error) {
        log_close(writer, log);
        return live_dir_fall_back(writer, dir, error);
    }
    *out = log;
    return 0;
}

void log_close(struct writer *writer, struct log *log)
{
    detach(writer, log);
    LL_DELETE(log->dir->logs, log);
    writer->logs_closed++;
    heap_give(&writer->cache, log);
}

/* Sees that the log is not frozen or replaced, or opens its successor: see log_swap.h. */
static int make_fresh(struct writer *writer, struct log *log)
{
    int64_t now = sys_now();
    if (log->fd >= 0 && time_is_within(log->checked, now, LOG_FRESH))
        return 0;
    struct file_info info;
    bool is_ours = sys_stat_fd(log->fd, &info) == 0 && info.state.id == log->id;
    bool is_in_service = is_ours && info.state.nlink > 0 && !(info.state.mode & S_ISVTX);
    bool was_cut = is_in_service && info.state.size < log->size;
    if (is_in_service && !was_cut) {
        log->checked = now;
        return 0;
    }
    if (!is_ours)
        log->fd = -1; /* the host closed it behind our back, and may have reused the number */
    detach(writer, log);
    return attach(writer, log, was_cut);
}

int log_append_record(struct writer *writer, struct log *log, struct record *record,
                      const uint8_t *payload, size_t length)
{
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        int error = make_fresh(writer, log);
        if (!error)
            error = append_once(writer, log, record, payload, length);
        if (error || time_is_within(log->checked, sys_now(), LOG_GRACE))
            return error;
        /*
         * The append took so long that a swap may have missed it. It still counts if the log has
         * not been frozen or replaced since. Else it is made again.
         */
        uint64_t id = log->id;
        error = make_fresh(writer, log);
        bool is_same_file = log->id == id && log->has_grown;
        if (error || is_same_file)
            return error;
    }
    return -ETIMEDOUT;
}

int log_append_step(struct writer *writer, struct log *log, const struct step *step,
                    const uint8_t *payload, size_t length)
{
    if (log->fd < 0 || !time_is_within(log->checked, step->time, LOG_FRESH))
        return -ETIME;
    size_t meta_length = step_encode(writer->head + FRAME_PREFIX_SIZE, step);
    int error = append_frame(writer, log, FRAME_STEP, meta_length, payload, length);
    if (error)
        return error;
    return time_is_within(log->checked, sys_now(), LOG_GRACE) ? 0 : -ETIME;
}
