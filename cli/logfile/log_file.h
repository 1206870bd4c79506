/*
 * An open log, and the records that are read from it (log_scan.h). A record comes with references
 * to its bytes, which are read and checked only when they are needed (payload.h).
 *
 * Any number of logs can be open: the oldest descriptors are closed, and opened again on demand.
 * Failure is a negative errno, which failure_of sorts. -ESTALE means that the log was replaced
 * since it was opened.
 */
#ifndef WAYBACK_LOG_FILE_H
#define WAYBACK_LOG_FILE_H

#include "cli/logfile/failure.h"
#include "sys.h"

struct log_file;
struct segment;

struct payload {
    struct segment *segment; /* NULL if the bytes lie in the log as they are */
    uint64_t offset;
    uint64_t length;
    uint32_t check; /* where not in a segment */
};

/* The steps that follow a WRITE record. */
struct stored_burst {
    uint32_t count;
    int64_t end_time;
    uint64_t end_size;    /* if the last step wrote all that it meant to */
    struct payload steps; /* in a segment: as burst_load gives them */
};

struct stored_record {
    struct record record;
    struct log_file *log;
    struct payload payload;
    struct stored_burst burst;
};

static inline int64_t stored_end_time(const struct stored_record *stored)
{
    return stored->burst.count ? stored->burst.end_time : stored->record.time;
}

/* Opens a log or a blob for reading, if it is a plain file of this user's: -EPERM otherwise. */
int history_file_open(const char *path, struct file_info *info);
/* Reads exactly `length` bytes. A file that ends before them is damaged: -EBADMSG. */
int history_file_read(int fd, uint64_t offset, void *buffer, size_t length);

/* -EPERM: it is another user's, or not a plain file. -EPROTO: a newer format. */
int log_file_open(const char *path, struct log_file **log);
/* For a log without a name, whose blobs lie beside `path`. `fd` stays the caller's. */
int log_file_open_fd(int fd, const char *path, struct log_file **log);
void log_file_close(struct log_file *log);

const char *log_file_path(const struct log_file *log);
const struct log_header *log_file_header(const struct log_file *log);
uint64_t log_file_size(const struct log_file *log); /* when it was opened: scans end there */
uint64_t log_file_id(const struct log_file *log);
bool log_file_is_as_appended(const struct log_file *log); /* neither replaced nor copied */
bool log_file_is_spoilt(const struct log_file *log);      /* its header is damaged */
bool log_file_is_copy(const struct log_file *log);        /* it came with a copied tree */
int log_file_read(struct log_file *log, uint64_t offset, void *buffer, size_t length);

/* The segment in that frame, which the log owns from the first call on. NULL if it is malformed. */
struct segment *log_file_segment(struct log_file *log, uint64_t offset, const struct frame *frame,
                                 const uint8_t *meta);

#endif
