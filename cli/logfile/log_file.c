/* Opens logs, and keeps a bounded number of them open. */
#include "cli/logfile/log_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utlist.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/logfile/log_file_private.h"
#include "cli/logfile/segment.h"

enum {
    MOST_OPEN_LOGS = 256,
    DESCRIPTORS_FOR_EACH_LOG = 4, /* logs get only this share of the limit */
};

static struct log_file *open_logs; /* least recently opened first */
static size_t open_count;

static void put_away(struct log_file *log)
{
    if (log->fd < 0 || log->borrows_fd)
        return;
    DL_DELETE(open_logs, log); /* NOLINT(clang-analyzer-core.*): it is in the list */
    open_count--;
    sys_close(log->fd);
    log->fd = -1;
}

static size_t open_limit(void)
{
    static size_t limit;
    struct rlimit files;
    if (!limit && getrlimit(RLIMIT_NOFILE, &files) == 0)
        limit = MIN(files.rlim_cur / DESCRIPTORS_FOR_EACH_LOG, MOST_OPEN_LOGS);
    return limit;
}

/* Whether it is the user's own file, or own directory, whose mode keeps them out. */
static bool is_own_obstacle(const char *path)
{
    struct file_info info;
    int error = path_stat(path, &info);
    if (error == -EACCES) {
        char *parent = path_parent(path);
        error = path_stat(parent, &info);
        free(parent);
    }
    return !error && info.state.uid == own_uid();
}

int history_file_open(const char *path, struct file_info *info)
{
    int fd = sys_open(AT_FDCWD, path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOATIME, 0);
    if (fd == -ELOOP || fd == -ENXIO || (fd == -EACCES && !is_own_obstacle(path)))
        return -EPERM;
    if (fd < 0)
        return fd;
    int error = sys_stat_fd(fd, info);
    if (!error && (!S_ISREG(info->state.mode) || info->state.uid != own_uid()))
        error = -EPERM;
    if (error)
        sys_close(fd);
    return error ? error : fd;
}

static int take_out(struct log_file *log, struct file_info *info)
{
    while (open_logs && open_count >= open_limit())
        put_away(open_logs);
    int fd = history_file_open(log->path, info);
    if (fd < 0)
        return fd;
    log->fd = fd;
    DL_APPEND(open_logs, log);
    open_count++;
    return 0;
}

static int read_header(struct log_file *log, const struct file_info *info)
{
    uint8_t bytes[LOG_HEADER_SIZE];
    ssize_t length = sys_read_at(log->fd, bytes, sizeof bytes, 0);
    if (length < 0)
        return (int)length;
    if (length < LOG_HEADER_SIZE) {
        /* A log is born frozen, and thawed once it has its header. */
        log->is_spoilt = !(info->state.mode & S_ISVTX);
        log->size = 0;
        return 0;
    }
    enum header_verdict verdict = log_header_decode(bytes, &log->header);
    log->is_spoilt = verdict == HEADER_DAMAGED;
    log->is_copy = verdict == HEADER_VALID && log->header.inode != info->inode;
    if (verdict == HEADER_NEWER)
        return -EPROTO;
    /* The length in the header may have been set since the size was read. */
    struct file_info later;
    if (log->size >= log->header.length)
        return 0;
    int error = sys_stat_fd(log->fd, &later);
    log->size = later.state.size;
    return error;
}

static struct log_file *log_file_new(const char *path)
{
    struct log_file *log = memory_zeroed(sizeof *log);
    log->path = memory_string(path);
    log->fd = -1;
    return log;
}

static int finish_opening(struct log_file *log, const struct file_info *info, int error,
                          struct log_file **out)
{
    if (!error) {
        log->id = info->state.id;
        log->size = info->state.size;
        error = read_header(log, info);
    }
    if (error)
        log_file_close(log);
    *out = error ? NULL : log;
    return error;
}

int log_file_open(const char *path, struct log_file **out)
{
    struct log_file *log = log_file_new(path);
    struct file_info info;
    return finish_opening(log, &info, take_out(log, &info), out);
}

int log_file_open_fd(int fd, const char *path, struct log_file **out)
{
    struct log_file *log = log_file_new(path);
    struct file_info info;
    log->fd = fd;
    log->borrows_fd = true;
    return finish_opening(log, &info, sys_stat_fd(fd, &info), out);
}

void log_file_close(struct log_file *log)
{
    if (!log)
        return;
    put_away(log);
    for (size_t i = 0; i < log->segment_count; i++)
        segment_close(log->segments[i]);
    free(log->segments);
    free(log->path);
    free(log);
}

const char *log_file_path(const struct log_file *log)
{
    return log->path;
}

const struct log_header *log_file_header(const struct log_file *log)
{
    return &log->header;
}

uint64_t log_file_size(const struct log_file *log)
{
    return log->size;
}

uint64_t log_file_id(const struct log_file *log)
{
    return log->id;
}

/* A writer salts a new log with its id, and gc keeps that salt in the file that replaces it. */
bool log_file_is_as_appended(const struct log_file *log)
{
    return log->header.salt == log->id;
}

bool log_file_is_copy(const struct log_file *log)
{
    return log->is_copy;
}

int log_file_read(struct log_file *log, uint64_t offset, void *buffer, size_t length)
{
    if (log->fd < 0) {
        struct file_info info;
        int error = take_out(log, &info);
        if (!error && info.state.id != log->id) {
            put_away(log);
            error = -ESTALE;
        }
        if (error)
            return error == -ENOENT ? -ESTALE : error;
    }
    ssize_t count = sys_read_at(log->fd, buffer, length, offset);
    return count < 0 ? (int)count : (size_t)count < length ? -EBADMSG : 0;
}
