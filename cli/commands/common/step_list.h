/* The steps of a run with what each changed, from one reading of the run's history. */
#ifndef WAYBACK_STEP_LIST_H
#define WAYBACK_STEP_LIST_H

#include "cli/restore/run_effects.h"

/* Both last only for the visit. */
typedef bool step_visitor(void *context, const struct journal *step,
                          const struct run_effects *effects);

/*
 * Visits the steps that the journal stands for, oldest first and step 0 included, while `visit`
 * returns true. Returns whether it always did. cli/logfile/journal_steps.h gives a step's label,
 * start and end.
 */
bool steps_each(const struct journal *journal, step_visitor *visit, void *context);

#endif
