/*
 * Which run a bare `undo` or `redo` means. Both search from the newest run and stop at the first
 * that fits, so older runs cost nothing. In a wrapped shell only that shell's runs count.
 */
#ifndef WAYBACK_RUN_CHOICE_H
#define WAYBACK_RUN_CHOICE_H

#include "cli/commands/common/run_summary.h"
#include "cli/restore/undo.h"

/*
 * They return 0, and the caller releases the journal; -ENOENT if no run fits; or another negative
 * errno, as a journal that can't be read may be the one that is meant.
 */

/* `effects` is as for run_summarize_into. */
int run_choose_to_undo(struct journal *journal, struct run_summary *summary,
                       struct run_effects *effects);
/* Gives a run that was undone, or else an undo that did only part of its run. */
int run_choose_to_redo(struct journal *journal, enum undo_direction *direction);

#endif
