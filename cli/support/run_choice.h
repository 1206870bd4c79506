/*
 * Which run a bare `undo` or `redo` means. Both search from the newest run and stop at the first
 * that fits, so older runs cost nothing. In a wrapped shell only that shell's runs count.
 */
#ifndef WAYBACK_RUN_CHOICE_H
#define WAYBACK_RUN_CHOICE_H

#include "cli/support/run_summary.h"

/* If they return true, the caller releases the journal. */
bool run_choose_to_undo(struct journal *journal, struct run_summary *summary);
/* Gives a run that was undone, or else an undo that did only part of its run. */
bool run_choose_to_redo(struct journal *journal, enum undo_direction *direction);

#endif
