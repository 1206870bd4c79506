/*
 * A change through one hard link shows through all. To take it back in place, an undo needs a name
 * that the file had both before and after the run, though the run may never have used it.
 */
#ifndef WAYBACK_RUN_LINKS_H
#define WAYBACK_RUN_LINKS_H

#include "cli/history/run_changes.h"

/* Adds such a name for each file that needs one. Where there is none, that is unreachable. */
void run_links_add(struct run_changes *changes);

#endif
