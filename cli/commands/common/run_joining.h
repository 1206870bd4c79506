/*
 * Joins other runs to a journal, so that an undo deals with the net effect of them all: one plan,
 * one preview, and no conflict between one of them and the next.
 *
 * These return a negative errno if a journal can't be read, as it may be one that belongs.
 */
#ifndef WAYBACK_RUN_JOINING_H
#define WAYBACK_RUN_JOINING_H

#include "cli/logfile/journal.h"

/* Joins the undos and redos of its steps. What is left to take back is then the rest. */
int run_join_reversals(struct journal *journal);
/* The same, and also the runs that came after it. `later` gets those with something to undo. */
int run_join_later(struct journal *journal, struct journals *later);

#endif
