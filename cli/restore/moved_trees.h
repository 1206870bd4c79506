/* A directory that an undo moves back takes along what it holds now, which may be less. */
#ifndef WAYBACK_MOVED_TREES_H
#define WAYBACK_MOVED_TREES_H

#include "cli/restore/job.h"

/*
 * For an item that moves a directory: reports each place in it from which something has been
 * removed without a record since `time`. A recorded removal has an undo of its own.
 */
void moved_tree_report_losses(struct job *job, const struct item *item, int64_t time);

#endif
