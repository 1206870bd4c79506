/* The other files that hold a file's text too, as far as their names tell. */
#ifndef WAYBACK_KINDRED_H
#define WAYBACK_KINDRED_H

#include "cli/base/strings.h"

/* Paths, live or with history. Starts zeroed, and can be released twice. */
struct kindred {
    struct strings by_products; /* a database's journals; an editor's swap and backup files */
    struct strings copies;      /* that people make, and may go on to work on */

    struct strings flat_paths; /* with history, and named after another path; found once */
    bool has_flat_paths;
};

/* Returns a negative errno if some may have been missed. */
int kindred_find(struct kindred *kindred, const char *path);
void kindred_release(struct kindred *kindred);

#endif
