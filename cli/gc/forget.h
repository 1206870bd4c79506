/*
 * Erases the history of paths for good, and leaves the live files. Add each path, survey, apply,
 * release. If it is to be applied, hold the collector's lock from the first call on.
 *
 * Under the names asked for, records go. Under the files' other names they stay, so that the past
 * of those names is still told rightly, but without their bytes. The other names come first: if
 * the process is killed, the records that lead to them are still there for the next attempt.
 */
#ifndef WAYBACK_FORGET_H
#define WAYBACK_FORGET_H

#include "cli/gc/kindred.h"
#include "cli/gc/problems.h"
#include "cli/gc/scope.h"
#include "cli/history/aliases.h"

/* The caller sets the first two fields, and zeroes the rest. */
struct forget_plan {
    bool is_recursive;
    struct problems *problems;

    struct scope targets;
    struct scope followed; /* to their other names: all of them but the by-products */
    struct aliases aliases;
    struct strings paths; /* of the targets */
    struct kindred kindred;

    /* What the survey has found. */
    struct strings other_paths; /* that lose the bytes of these files */
    struct strings copies;      /* that stay, live or in history, and may hold the same text */
    size_t renamed_count;       /* of files that were renamed away, and keep what came after */
    struct strings other_logs;  /* in which those bytes are */
    struct numbers runs;        /* whose command lines may hold the text */
};

enum forget_verdict {
    FORGET_PLANNED,
    FORGET_NO_HISTORY,
    FORGET_IS_DIRECTORY, /* these two only without `is_recursive` */
    FORGET_WAS_DIRECTORY,
    FORGET_UNREADABLE, /* the cause is among the problems */
};

/* `path` is as path_resolve gives it. Sets the space that its history takes, and changes nothing.
 */
enum forget_verdict forget_add_path(struct forget_plan *plan, const char *path, uint64_t *space);
/* Adds the by-products of a path that have history. Returns whether there are any. */
bool forget_add_by_products(struct forget_plan *plan, const char *path);
/* Changes nothing. False if the targets could not be read, and so must not be erased yet. */
bool forget_survey(struct forget_plan *plan);
void forget_apply(struct forget_plan *plan);
void forget_release(struct forget_plan *plan);

/* For whatever else holds a copy: `what` is a path, or words. 0 and absence are no failures. */
void forget_report(struct problems *problems, const char *what, int error);

/* For forget_apply.c. The first reports only a failure that may pass, and returns whether it did.
 */
bool forget_report_fault(struct forget_plan *plan, const char *path, int error);
struct home_files forget_list_home(struct forget_plan *plan, const struct home *home);
bool record_holds_bytes(const struct stored_record *stored);

#endif
