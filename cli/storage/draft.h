/*
 * The next generation of a log, which is written beside it and then takes its place while writers
 * go on appending: draft_open, draft_create, write frames from LOG_HEADER_SIZE on, draft_commit,
 * draft_close. Until the commit the log is untouched. Failure is a negative errno.
 */
#ifndef WAYBACK_DRAFT_H
#define WAYBACK_DRAFT_H

#include "cli/history/log_file.h"

#define DRAFT_PREFIX TEMPORARY_PREFIX "gc."

struct draft {
    struct log_file *log; /* as far as it is final: what comes later is carried over as it is */
    int log_fd;
    int home_fd;
    int fd;
    char *path;
    bool is_remote; /* on another file system, to be copied over the log in place */
};

int draft_open(struct draft *draft, const char *log_path);

/* `elsewhere` is a directory for when the log's own has no room, or NULL. */
int draft_create(struct draft *draft, const char *elsewhere);
void draft_discard(struct draft *draft);

/* Gives the draft a header, so that it can be read back as a log of this length. */
int draft_set_length(struct draft *draft, uint64_t length);

/* Brings the draft up to date and makes it durable, so that the commit holds no one up for long. */
int draft_prepare(struct draft *draft, uint64_t *length, uint64_t *copied);
/* A draft without frames deletes the log. `copied` is how much of the log it stands for. */
int draft_commit(struct draft *draft, uint64_t length, uint64_t copied);
/* Writers wait from the commit, even one that failed, until this. */
void draft_thaw(struct draft *draft);

void draft_close(struct draft *draft);

/* Makes an empty log, unless there is one. */
int log_create(const char *path);

#endif
