/*
 * Prints the difference between two moments as a patch, in git's dialect, which GNU patch reads
 * too. Hunks come from the system's diff. Each returns an exit status, in which 1 means "they
 * differ", and has printed any failure.
 */
#ifndef WAYBACK_PATCH_H
#define WAYBACK_PATCH_H

#include "cli/restore/run_effects.h"

struct side {
    const char *path;
    struct node node;
};

/* Files, links or whole trees. */
int compare_trees(struct history *history, const struct side *before, const struct side *after);
int compare_effects(const struct run_effects *effects);

#endif
