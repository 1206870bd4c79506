/*
 * The steps of a run, and what its journal says of each.
 *
 * A step lasts from its entry in the journal to the next step's, and has the run's records of that
 * time. A loaded journal stands for all of its run. To make it stand for some steps alone, set its
 * `range`, or take a view: whatever accepts a run's journal accepts that too.
 */
#ifndef WAYBACK_JOURNAL_STEPS_H
#define WAYBACK_JOURNAL_STEPS_H

#include "cli/logfile/journal.h"

/* For journal_load: fills in `steps`, and the `range` of each entry that has one. */
void journal_find_steps(struct journal *journal);

/* Ends the last step at that time, for this reader: what the run does later is not in it. */
void journal_close_steps(struct journal *journal, int64_t time);

/* A view of one step. It borrows from `run`, and is not released. */
struct journal journal_step_view(const struct journal *run, uint32_t step);

bool journal_has_steps(const struct journal *journal);
bool journal_is_part(const struct journal *journal);       /* it stands for some steps alone */
uint32_t journal_last_step(const struct journal *journal); /* of those that it stands for */
uint32_t journal_step_at(const struct journal *journal, int64_t time);

/* It stands for the records from the start on, and before the end. That may be INT64_MAX. */
int64_t journal_start(const struct journal *journal);
int64_t journal_end(const struct journal *journal);

const char *journal_label(const struct journal *journal); /* of a step; of a run, the command */
/* "7" or "7.3", and "run 7" or "step 7.3". Each lasts until its next call. */
const char *journal_id_text(const struct journal *journal);
const char *journal_title(const struct journal *journal);

/* Reads "7" or "7.3", also after an r, as in a WHEN. */
bool run_id_parse(const char *text, uint64_t *number, struct step_range *range);

/* Undos and redos. */

bool range_is_within(struct step_range inner, struct step_range outer);
/* The text for an entry of an undo or a redo that is about these steps. The caller frees it. */
char *range_format(struct step_range range, const char *text);
/* Whether this entry, of another journal, names an undo or a redo of what `subject` stands for. */
bool entry_reverses(const struct journal_entry *entry, const struct journal *subject);
/* Whether the step has noted a change after `time`. It notes each log anew after an undo. */
bool journal_step_goes_on(const struct journal *journal, uint32_t step, int64_t time);
bool journal_step_is_undone(const struct journal *journal, uint32_t step);

#endif
