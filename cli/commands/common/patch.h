/*
 * Prints the difference between two moments: as a patch in git's dialect, which GNU patch reads
 * too, or as counts of lines. Each returns an exit status, in which 1 means "they differ", and has
 * printed any failure.
 */
#ifndef WAYBACK_PATCH_H
#define WAYBACK_PATCH_H

#include "cli/commands/common/command.h"
#include "cli/restore/run_effects.h"

// clang-format off
#define OPTION_STAT {"stat", 0, NULL, "print only how many lines changed in each file"}
// clang-format on

enum patch_form {
    PATCH_WHOLE,
    PATCH_STAT,
};

enum patch_form patch_form_of(const struct arguments *arguments);

/* What stood at one path: files, links or whole trees. */
int compare_trees(struct history *history, const char *path, const struct node nodes[SIDES],
                  enum patch_form form);
int compare_run(const struct journal *journal, enum patch_form form);

#endif
