/* Erases the history of paths for good, and leaves the live files. */
#ifndef WAYBACK_FORGET_H
#define WAYBACK_FORGET_H

#include <stdbool.h>
#include <stddef.h>

struct forget_options {
    bool recursive;
    bool dry_run;
    bool quiet; /* says nothing but errors, and a path without history is none */
};

/* Paths are as path_resolve gives them. Asks nothing, prints its errors, returns an exit status. */
int forget_paths(char *const *paths, size_t count, const struct forget_options *options);

#endif
