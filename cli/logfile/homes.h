/*
 * Finds the places that hold a directory's history: its homes.
 *
 * The root's homes are itself and the user's stores. A directory's homes are the entries of its
 * name in its parent's homes; a removed one's are the entries of its tombstone's name there. A
 * store inside a home is one more home for the same directory. No symbolic link is followed.
 */
#ifndef WAYBACK_HOMES_H
#define WAYBACK_HOMES_H

#include <stdbool.h>
#include <stddef.h>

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
void homes_release(struct homes *homes); /* can be done twice */

struct home {
    const char *path;
    const char *directory; /* whose history it holds; in a tombstone, the one that holds that */
    bool is_entombed;
    char *const *files; /* its logs, blobs, and spoilt and temporary files, by name */
    size_t file_count;
    int error; /* a negative errno, if files here or homes beneath may have been missed */
};

/*
 * Visits every home of `directory` and of all that is or was beneath it, inner homes first, until
 * `visit` returns non-zero; returns that. Homes without files are visited too. It stays out of
 * /proc, /sys and /dev, and passes over what it may not read.
 */
typedef int home_visitor(void *context, const struct home *home);
int homes_walk(const char *directory, home_visitor *visit, void *context);
/* The same for one home, such as a tombstone, and what lies in it. */
int homes_walk_one(const char *home, const char *directory, home_visitor *visit, void *context);

bool name_is_log(const char *name); /* a catalog too */
bool log_is_catalog(const char *path);

#endif
