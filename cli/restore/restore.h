/*
 * Makes the past real: copies it out, or puts it back through the capture layer.
 *
 * Each does what it can, reports every path as it goes, and returns the worst outcome.
 */
#ifndef WAYBACK_RESTORE_H
#define WAYBACK_RESTORE_H

#include "cli/history/history.h"

enum restore_action {
    ACTION_NONE, /* reported only of a path that a run changed, and that needs nothing */
    ACTION_CREATE,
    ACTION_REWRITE,
    ACTION_ATTRIBUTES,
    ACTION_DELETE,
    ACTION_MOVE, /* `detail` is where from */
    ACTION_NOTE, /* `detail` goes on from the path, with what the user should know */
    /* The path is left alone, and `detail` says why: */
    ACTION_EXCLUDED,
    ACTION_CONFLICT,
    ACTION_IN_USE, /* a conflict that lasts while another process has the file open */
    ACTION_LOST,
    ACTION_FAILED,
};

enum restore_outcome {
    RESTORE_DONE,
    RESTORE_FAILED,  /* exit status 1 */
    RESTORE_PARTIAL, /* something was lost or in conflict: exit status 3 */
};

/* What was done to one path, or would be. */
struct restore_report {
    enum restore_action action;
    const char *path;
    const char *detail;
    enum evidence_rule rule; /* by which it is lost */
};

struct restore_options {
    bool dry_run;
    bool keep_times; /* rewritten files get their old mtime; always so when extracting or undoing */
    bool force;      /* override conflicts; when extracting, overwrite what is there */
    void (*report)(void *context, const struct restore_report *report);
    void (*progress)(void *context, size_t done, size_t total); /* may be NULL */
    void *context;
};

struct restore_target {
    const char *path;
    struct node node;
    bool is_version; /* it was picked by a count of versions, and not by a time */
};

/* Copies a present node to `destination`. What it overwrites is saved first. */
enum restore_outcome restore_extract(struct history *history, const struct restore_target *source,
                                     const char *destination,
                                     const struct restore_options *options);

/* Makes each path what its node was. Missing parents are made. */
enum restore_outcome restore_revert(struct history *history, const struct restore_target *targets,
                                    size_t count, const struct restore_options *options);

#endif
