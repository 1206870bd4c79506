/*
 * Where a directory's history lies after the directory was removed or renamed, and which directory
 * a home served. The catalogs are streamed, not loaded, so this is cheap on a history of any size.
 */
#ifndef WAYBACK_PAST_HOMES_H
#define WAYBACK_PAST_HOMES_H

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/strings.h"
#include "cli/logfile/homes.h"

/* The homes of the directory at this path, and of all that were removed from it. */
struct homes homes_ever(const char *directory);
struct homes homes_ever_of_entry(const struct homes *parent, const char *name);

/* Visits the path of each live directory that a rename brought into the one that `home` serves. */
void home_each_renamed_directory(const char *home, string_visitor *visit, void *context);

/* The names of the tombstones that have been looked up so far. Starts zeroed. */
struct tombstones {
    struct numbers names;
    struct strings scanned; /* homes */
    struct arena arena;
};

/*
 * Finds the last name of the directory in a tombstone that lies in one of `holder`. Sets it to NULL
 * if no record names the tombstone. A negative errno if one that could not be read may do so.
 */
int tombstone_name(struct tombstones *tombstones, const struct homes *holder, uint64_t number,
                   const char **name);
void tombstones_release(struct tombstones *tombstones);

/*
 * The path of `name` in the directory that `home` serves, or its path before that was removed. With
 * "" it is the directory's own. The caller frees it.
 */
char *home_user_path(struct tombstones *tombstones, const char *home, const char *name);

#endif
