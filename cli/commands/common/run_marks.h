/* Notes in the journals which runs and steps are undone. */
#ifndef WAYBACK_RUN_MARKS_H
#define WAYBACK_RUN_MARKS_H

#include "cli/base/numbers.h"
#include "cli/restore/undo.h"

/* Whether going through all of it that way would change something, or be refused. */
bool run_has_work_left(const struct journal *journal, enum undo_direction direction);

/* An undo or a redo also turns the runs that it was about. Returns an exit status. */
int run_mark(const struct journal *journal, bool is_undone);

/*
 * A step that made a file can be undone without touching it, if a later step has removed or renamed
 * it. To undo that later step brings the file back, and so the earlier one stands again.
 *
 * Before an undo of `later`, the first gives the undone steps before it of which nothing is left.
 * After it, the second takes the mark from each of those that has come back.
 */
struct numbers steps_gone_before(const struct journal *later);
int steps_unmark_returned(const struct journal *later, const struct numbers *gone);

#endif
