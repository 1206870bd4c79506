/* An agent's own state is no part of its run, so undo has to say when the run destroyed it. */
#ifndef WAYBACK_AGENT_STATE_H
#define WAYBACK_AGENT_STATE_H

#include "cli/logfile/journal.h"

/* Names each whole place of that state which went in this run or step, and how to get it back. */
void run_warn_of_removed_state(const struct journal *journal);

#endif
