/*
 * Erases the history of paths for good, and leaves the live files. Add each path, apply, release.
 * Unless only the verdicts are wanted, hold the collector's lock from the first call on.
 *
 * Under the names asked for, records go. Under the files' other names they stay, so that the past
 * of those names is still told rightly, but without their bytes. The other names come first: if
 * the process is killed, the records that lead to them are still there for the next attempt.
 */
#ifndef WAYBACK_FORGET_H
#define WAYBACK_FORGET_H

#include "cli/gc/problems.h"
#include "cli/gc/scope.h"
#include "cli/history/aliases.h"

/* The caller sets the first two fields, and zeroes the rest. */
struct forget_plan {
    bool is_recursive;
    struct problems *problems;

    struct scope targets;
    struct aliases aliases;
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
/* Returns how many of the files had been renamed away, and keep what came after. */
size_t forget_apply(struct forget_plan *plan);
void forget_release(struct forget_plan *plan);

/* For whatever else holds a copy: `what` is a path, or words. 0 and absence are no failures. */
void forget_report(struct problems *problems, const char *what, int error);

#endif
