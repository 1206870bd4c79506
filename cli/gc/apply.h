/*
 * Carries out a plan. The caller holds the collector's lock.
 *
 * A floor is on disk before, or together with, the removal of the records that it stands for. So a
 * collection that is killed at any point leaves each version exact and under its own number, or
 * refused as collected.
 */
#ifndef WAYBACK_APPLY_H
#define WAYBACK_APPLY_H

#include "cli/gc/interim.h"
#include "cli/gc/plan.h"
#include "cli/logfile/rewrite.h"

struct apply_options {
    enum effort effort; /* of compaction, for every home in the scope */
    bool may_add_files; /* a catalog, to hold the floors of logs that are left empty */
};

/* Uses up the plan's cuts, sets each home's progress, and adds what was taken to `losses`. */
void plan_apply(struct gc_plan *plan, struct apply_options options, struct tally *losses);

/* Drops the bytes of those that are chosen. One whose log is left as it is ceases to be chosen. */
void interims_thin(struct interims *interims, struct problems *problems);

void logs_compact(const struct home_files *files, enum effort effort, struct problems *problems);

#endif
