/*
 * Finds the directories of a run again after they were moved without Wayback. The proof is that
 * the logs at the new path hold the run's records.
 */
#ifndef WAYBACK_RUN_MOVES_H
#define WAYBACK_RUN_MOVES_H

#include "cli/logfile/journal.h"

/*
 * Looks at and above the working directory, then beneath it and near the old path. Each move is
 * noted in the journal, whose paths are the new ones from then on. Where nothing is missing, this
 * costs one stat for each directory.
 */
void run_follow_moves(struct journal *journal);

#endif
