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
#include "cli/logfile/segment.h"

enum {
    MOST_OPEN_LOGS = 256,
    DESCRIPTORS_FOR_EACH_LOG = 4, /* logs get only this share of the limit */
};

struct log_file {
    char *path;
    int fd;          /* -1 while it is closed to save descriptors */
    bool borrows_fd; /* the caller's, which can't be opened again */
    uint64_t id;
    uint64_t size;
    struct log_header header;
    bool is_spoilt; /* the header is damaged */
    bool is_copy;
    struct segment **segments; /* by offset */
    size_t segment_count;
    struct log_file *prev;
    struct log_file *next;
};

static struct log_file *open_logs; /* least recently opened first */
static size_t open_count;

static void close_descriptor(struct log_file *log)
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
    bool is_link_or_socket = fd == -ELOOP || fd == -ENXIO;
    if (is_link_or_socket || (fd == -EACCES && !is_own_obstacle(path)))
        return -EPERM;
    if (fd < 0)
        return fd;
    int error = sys_stat_fd(fd, info);
    bool is_own_plain_file = S_ISREG(info->state.mode) && info->state.uid == own_uid();
    if (!error && is_own_plain_file)
        return fd;
    sys_close(fd);
    return error ? error : -EPERM;
}

int history_file_read(int fd, uint64_t offset, void *buffer, size_t length)
{
    ssize_t count = sys_read_at(fd, buffer, length, offset);
    if (count < 0)
        return (int)count;
    return (size_t)count == length ? 0 : -EBADMSG;
}

static int open_descriptor(struct log_file *log, struct file_info *info)
{
    while (open_logs && open_count >= open_limit())
        close_descriptor(open_logs);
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
    return finish_opening(log, &info, open_descriptor(log, &info), out);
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
    close_descriptor(log);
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

bool log_file_is_spoilt(const struct log_file *log)
{
    return log->is_spoilt;
}

bool log_file_is_copy(const struct log_file *log)
{
    return log->is_copy;
}

int log_file_read(struct log_file *log, uint64_t offset, void *buffer, size_t length)
{
    if (log->fd < 0) {
        struct file_info info;
        int error = open_descriptor(log, &info);
        if (!error && info.state.id != log->id) {
            close_descriptor(log);
            error = -ESTALE;
        }
        if (error)
            return failure_of(error) == FAILURE_ABSENT ? -ESTALE : error;
    }
    return history_file_read(log->fd, offset, buffer, length);
}

struct segment *log_file_segment(struct log_file *log, uint64_t offset, const struct frame *frame,
                                 const uint8_t *meta)
{
    size_t low = 0;
    for (size_t high = log->segment_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (segment_summary(log->segments[middle])->frame_offset < offset)
            low = middle + 1;
        else
            high = middle;
    }
    if (low < log->segment_count && segment_summary(log->segments[low])->frame_offset == offset)
        return log->segments[low];
    struct segment *segment = segment_open(log, offset, frame, meta);
    if (!segment)
        return NULL;
    ARRAY_PUSH(log->segments, log->segment_count, segment);
    for (size_t i = log->segment_count - 1; i > low; i--)
        log->segments[i] = log->segments[i - 1];
    log->segments[low] = segment;
    return segment;
}
