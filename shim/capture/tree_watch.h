/* Lets capture_tree_is_unchanged answer without a system call. */
#ifndef WAYBACK_TREE_WATCH_H
#define WAYBACK_TREE_WATCH_H

#include "shim/capture/change.h"

/* Ends the watches on the trees that hold the subject. Call it after its record. */
void tree_watch_end(struct context *context, const struct subject *subject);

#endif
