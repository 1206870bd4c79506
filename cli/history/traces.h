/*
 * A directory that is removed without Wayback takes its logs along, and its parent may have no
 * record of it. But journals still name it, and a store still has its home.
 */
#ifndef WAYBACK_TRACES_H
#define WAYBACK_TRACES_H

#include "cli/history/model.h"

/* Adds the names of such directories to dir->names, and sets their `traced_at`. */
void traces_load(struct history *history, struct dir_history *dir);
void traces_release(struct history *history);

#endif
