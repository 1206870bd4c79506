/* What can be told of a file at the two ends of a run, beyond what its nodes say. */
#ifndef WAYBACK_RUN_EDGES_H
#define WAYBACK_RUN_EDGES_H

#include "cli/history/run_changes.h"

/*
 * Whether `fd` has the checksum of the bytes that the run left under the name. That tells even
 * where the file has been replaced since, so that those bytes can't be rebuilt.
 */
bool run_left_these_bytes(const struct run_changes *changes, const struct changed_name *changed,
                          int fd);

/* Whether the name was changed without Wayback between two of the run's changes to it. */
bool run_built_on_outside_change(const struct run_changes *changes,
                                 const struct changed_name *changed);

/* When the run began that next changed the node; 0 if the node came to be only within that run. */
int64_t node_time_before_run(struct history *history, const struct node *node);

#endif
