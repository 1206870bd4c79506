/*
 * Pairs the files of two moments, by path or across a rename, in an order in which a patch can be
 * applied. Directories, pipes and devices are left out: a patch has no words for them.
 */
#ifndef WAYBACK_FILE_PAIRS_H
#define WAYBACK_FILE_PAIRS_H

#include "cli/restore/run_effects.h"

/* Each side is a regular file, a symbolic link or absent; if both are present, of one type. */
struct file_pair {
    const char *paths[SIDES];
    const struct node *nodes[SIDES];
};

/* Starts zeroed, and can be released twice. */
struct file_pairs {
    struct file_pair *list;
    size_t count;
    struct arena arena;
};

/* These return an exit status, and have named what can't be told. It is left out of the list. */

/* Of what stood at one path: files, links or whole trees. */
int file_pairs_of_trees(struct file_pairs *pairs, struct history *history, const char *path,
                        const struct node nodes[SIDES]);
int file_pairs_of_run(struct file_pairs *pairs, const struct run_effects *effects);

void file_pairs_release(struct file_pairs *pairs);

#endif
