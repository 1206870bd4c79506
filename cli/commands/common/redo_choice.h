/*
 * Which undos a `redo` takes back. An undo stands until it is itself taken back. One run may have
 * several: some were narrowed to paths, met conflicts, or were interrupted.
 *
 * Both return a negative errno. The undos come newest first, and the caller releases them in any
 * case.
 */
#ifndef WAYBACK_REDO_CHOICE_H
#define WAYBACK_REDO_CHOICE_H

#include "cli/logfile/journal.h"

/* All that stand, of this run or these steps and nothing else. */
int undos_find(struct journals *undos, const struct journal *run);
/*
 * For a bare `redo`: the newest that stands, and with it the others of its run if they add up to
 * the whole. Loads that run, for the caller to release. -ENOENT if none stands.
 */
int undos_choose(struct journals *undos, struct journal *run);

#endif
