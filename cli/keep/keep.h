/*
 * Saves whole every entry of a tree that is not yet saved as it is now. Nothing here prints.
 * Failure is a negative errno.
 *
 *     keep_plan          takes the moment, and finds what is new
 *     keep_limit         if that is too much
 *     keep_store
 *     keep_each_unseen   at any later time
 *     keep_release       whatever came of them
 */
#ifndef WAYBACK_KEEP_H
#define WAYBACK_KEEP_H

#include "cli/base/strings.h"
#include "cli/keep/memo.h"

/* Starts zeroed, but for `path` and `scan.progress`. */
struct keep {
    const char *path; /* absolute, free of symbolic links, and not the root */
    int64_t moment;   /* the tree comes back as it was then */
    char *home;       /* in which the images lie */
    size_t new_count; /* of entries other than directories that are to be stored, or were */
    uint64_t new_space;
    struct scan scan;
    struct memo memo;
};

/* With `dry_run` it makes no store, and can't be followed by keep_store. */
int keep_plan(struct keep *keep, bool dry_run);
/* Leaves out the largest new files, until the rest takes no more than `space`. */
void keep_limit(struct keep *keep, uint64_t space);
/* An entry that can't be read is left out. This fails only if nothing can be written. */
int keep_store(struct keep *keep);

/* Visits the entries that are not wanted, with their paths. */
void keep_each_left_out(const struct keep *keep,
                        void (*visit)(void *context, const char *path, const struct scanned *entry),
                        void *context);
/* Visits the paths that have changed without a record since the moment. */
void keep_each_unseen(const struct keep *keep, string_visitor *visit, void *context);

void keep_release(struct keep *keep);

/*
 * By itself: if `path` lies in a tree that was kept, keeps the nearest such one again, but copies
 * no bytes. What has not changed then comes back for the present too.
 */
int keep_confirm_around(const char *path);

#endif
