/*
 * The next generation of a log, which takes its place while writers go on appending:
 *
 *     draft_open, draft_create     then write frames from LOG_HEADER_SIZE on, with `salt`
 *     draft_end_frames, draft_read_back, draft_catch_up
 *     draft_commit, draft_thaw     both between collector_hurry and collector_relax
 *     draft_close                  whatever came before, and however often
 *
 * Until the commit the log is untouched. A draft adds no name to the log's directory, which someone
 * may be removing, unless the file system leaves no other way. Failure is a negative errno.
 */
#ifndef WAYBACK_DRAFT_H
#define WAYBACK_DRAFT_H

#include "cli/logfile/log_scan.h"

#define DRAFT_PREFIX TEMPORARY_PREFIX "gc."

struct draft {
    struct log_file
        *log; /* the old one, up to its size at draft_open; the rest is copied as it is */
    int log_fd;
    int home_fd;
    int fd;
    char *path;        /* NULL while it has no name */
    bool is_remote;    /* on another file system, to be copied over the log in place */
    bool has_replaced; /* `log_fd` has lost its name */
    uint64_t salt;     /* if it is not the log's, no frame can be copied as it is */
    uint64_t length;
    uint64_t copied; /* how many bytes of the old log the draft covers */
};

int draft_open(struct draft *draft, const char *log_path);

/* Starts afresh. `elsewhere` is a directory for when the log's own has no space, or NULL. */
int draft_create(struct draft *draft, const char *elsewhere);
int draft_end_frames(struct draft *draft, uint64_t length);
int draft_read_back(const struct draft *draft, const struct log_visitor *visitor);

/* How much writers have appended to the log that the draft does not have yet. */
uint64_t draft_tail_size(const struct draft *draft);
/* Brings the draft up to date and makes it durable, so that the commit holds no one up for long. */
int draft_catch_up(struct draft *draft);
/* A draft without frames deletes the log. All that the log held is durable before the swap. */
int draft_commit(struct draft *draft);
/* Writers wait from the commit, even one that failed, until this. */
void draft_thaw(struct draft *draft);

void draft_close(struct draft *draft);

/* Deletes what killed collectors left in the state directory. Hold the collector's lock. */
void drafts_clear_away(void);

/* Makes an empty log, unless there is one. */
int log_create(const char *path);

#endif
