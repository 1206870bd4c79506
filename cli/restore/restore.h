/*
 * Makes the past real: copies it out, or puts it back through the capture layer.
 *
 * Each does what it can, reports every path as it goes, and returns the worst outcome.
 */
#ifndef WAYBACK_RESTORE_H
#define WAYBACK_RESTORE_H

#include "cli/history/history.h"

enum restore_action {
    ACTION_NONE, /* never reported */
    ACTION_CREATE,
    ACTION_REWRITE,
    ACTION_ATTRIBUTES,
    ACTION_DELETE,
    ACTION_MOVE, /* `detail` is where from */
    /* The path is left alone, and `detail` says why: */
    ACTION_EXCLUDED,
    ACTION_LOST,
    ACTION_CONFLICT,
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
    bool force;      /* extract: overwrite what is there; undo: override conflicts */
    void (*report)(void *context, const struct restore_report *report);
    void (*progress)(void *context, size_t done, size_t total); /* may be NULL */
    void *context;
};

/*
 * Copies a present node to `destination`. `source` is the node's path, for reports and exclusion
 * rules. What it overwrites is saved first.
 */
enum restore_outcome restore_extract(struct history *history, const struct node *node,
                                     const char *source, const char *destination,
                                     const struct restore_options *options);

struct revert_target {
    const char *path;
    struct node node;
};

/* Makes each path what its node was. Missing parents are made. */
enum restore_outcome restore_revert(struct history *history, const struct revert_target *targets,
                                    size_t count, const struct restore_options *options);

#endif
