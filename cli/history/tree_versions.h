/* A directory's versions: the states between the runs that changed anything in it. */
#ifndef WAYBACK_TREE_VERSIONS_H
#define WAYBACK_TREE_VERSIONS_H

#include "cli/history/model.h"
#include "cli/history/rows.h"

struct walk_summary tree_walk(struct history *history, const char *path, enum log_grain grain,
                              row_visitor *visit, void *context);

#endif
