/* Chooses where a directory's new history goes. docs/locations.md gives the rules. */
#ifndef WAYBACK_PLACEMENT_H
#define WAYBACK_PLACEMENT_H

#include "shim/log/dir_policy.h"

/* `state` is the directory's, or NULL if it does not exist. These use writer->path. */
enum placement placement_choose(struct writer *writer, const struct dir_policy *policy,
                                const struct file_state *state);
/* For history that may not lie in the tree: the user's store on that mount, or the state's. */
enum placement placement_outside_tree(struct writer *writer, const struct dir_policy *policy);

#endif
