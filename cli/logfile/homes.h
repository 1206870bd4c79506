/*
 * Finds a directory's homes: the directories that hold its logs. See docs/locations.md.
 *
 * The root's homes are itself and the user's stores. A directory's homes are the entries of its
 * name in its parent's homes; a removed one's are the entries of its tombstone's name there. A
 * store inside a home is one more home for the same directory. No symbolic link is followed.
 *
 * Which directory a tombstone was is told by records, and so by cli/history/past_homes.h.
 */
#ifndef WAYBACK_HOMES_H
#define WAYBACK_HOMES_H

#include <stdbool.h>
#include <stddef.h>

#include "cli/base/path.h"

struct homes {
    char **paths;
    size_t count;
    int error;         /* a negative errno, if there may be more than these */
    char *failed_path; /* that could not be looked at, where there is an error */
};

struct homes homes_find(const char *directory); /* absolute; it need not exist */
struct homes homes_of_entry(const struct homes *parent, const char *name);
/* Takes over `more`, but for the paths that begin with `except`, which may be NULL. */
void homes_merge(struct homes *homes, struct homes more, const char *except);
void homes_note_failure(struct homes *homes, const char *path, int error); /* the first sticks */
void homes_release(struct homes *homes);                                   /* can be done twice */

/* The end of a home's path that leads to it from a home of the root. */
const char *home_route(const char *home);
/* As path_step along a route, but passes over the parts that name stores. */
bool route_step(const char **route, char part[PART_CAPACITY]);
/* The directory that a home serves; in a tombstone, the one that holds that. The caller frees it.
 */
char *home_directory(const char *home);
bool home_is_entombed(const char *home); /* is a tombstone, or lies in one */

/*
 * Visits each home that has files of history, of `directory` and of all that is or was beneath it.
 * A path at which some may have been missed is visited with a negative errno. The walk stays out of
 * /proc, /sys and /dev, and passes over what it may not read.
 */
typedef void home_visitor(void *context, const char *home, int error);
void homes_walk(const char *directory, home_visitor *visit, void *context);
/* The same for one home, such as a tombstone, and what lies in it. */
void homes_walk_one(const char *home, home_visitor *visit, void *context);

bool name_is_log(const char *name); /* a catalog too */
bool log_is_catalog(const char *path);

#endif
