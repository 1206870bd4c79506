/*
 * Reads one log. It hands out records with references to their bytes, which are read, and checked,
 * only when they are needed. Failure is a negative errno; -EBADMSG means damage, and -ESTALE that
 * the log was replaced since it was opened.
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
struct burst {
    uint32_t count;
    int64_t end_time;
    uint64_t end_size;    /* if the last step wrote all that it meant to */
    struct payload steps; /* in a segment: as burst_load gives them */
};

struct stored_record {
    struct record record;
    struct log_file *log;
    struct payload payload;
    struct burst burst;
};

static inline int64_t stored_end_time(const struct stored_record *stored)
{
    return stored->burst.count ? stored->burst.end_time : stored->record.time;
}

/* Opens a log or a blob for reading, if it is a plain file of this user's: -EPERM otherwise. */
int history_file_open(const char *path, struct file_info *info);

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
bool log_file_is_copy(const struct log_file *log);
int log_file_read(struct log_file *log, uint64_t offset, void *buffer, size_t length);

/* What a visitor is given lasts only for the call, but for a segment, which the log owns. */
struct log_visitor {
    const char *only_name; /* if set, records about other names are left out */
    void (*record)(void *context, const struct stored_record *stored);
    void (*segment)(void *context, struct segment *segment);
    /* Bytes that hold no record. Unless merely torn, they are also reported as a RECORD_DAMAGE. */
    void (*flaw)(void *context, uint64_t offset, uint64_t length, bool torn); /* may be NULL */
    void *context;
    uint64_t start; /* the offset of a frame at which to begin, or 0 */
};

/* In file order, which is only roughly the order of time. A record may come twice. */
int log_file_scan(struct log_file *log, const struct log_visitor *visitor);

/*
 * Calls `visit` for each piece of a record's payload and then of its blob, if it has one, which the
 * caller has opened as `blob_fd`. Long data comes in several parts, and `bytes` is NULL for a hole.
 * Damage may be reported after some pieces were visited.
 */
typedef int piece_visitor(void *context, const struct piece *piece, const uint8_t *bytes);
int stored_each_piece(const struct stored_record *stored, int blob_fd, piece_visitor *visit,
                      void *context);

/* Opens the blob that a record names. -EBADMSG if it is missing. */
int stored_open_blob(const struct stored_record *stored);

/* Visits the pieces of a payload that is in memory. */
int payload_each_piece(const uint8_t *bytes, size_t length, piece_visitor *visit, void *context);

/*
 * Loads a burst, oldest step first. Each is: the length of its meta, the length of its payload
 * (varints), the meta, the payload. The caller frees `bytes`.
 */
int burst_load(const struct stored_record *stored, uint8_t **bytes, size_t *length);

/* Takes the next step from what burst_load gave. False at the end, and if it is malformed. */
bool burst_next(const uint8_t **cursor, const uint8_t *end, struct step *step,
                const uint8_t **payload, size_t *payload_length);

#endif
