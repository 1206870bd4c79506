/*
 * All that one round of collection is to take, over many homes. Making a plan changes nothing.
 *
 *     plan_add_home      with the survey of each
 *     plan_finish        then apply it, or only count its losses; and release it
 *
 * A file's versions are counted through its earlier names and directories, which may lie in other
 * homes. So every floor gets its count here, before any record goes.
 */
#ifndef WAYBACK_PLAN_H
#define WAYBACK_PLAN_H

#include "cli/gc/cuts.h"
#include "cli/gc/leftovers.h"
#include "cli/gc/tally.h"

enum home_progress {
    HOME_PLANNED,
    HOME_HELD,    /* it is left as it is, and the reason has been given */
    HOME_FLOORED, /* the floors for its arrivals are on disk */
    HOME_APPLIED,
};

struct home_plan {
    struct home home;
    const struct retention *retention;
    enum home_progress progress;
    bool has_lost_records; /* once it is applied */
    bool is_in_scope;      /* if not, it is here only for its arrivals */
    struct name_cut *cuts;
    struct leftovers leftovers;
    char *user_path; /* of its directory, if it has cuts: their records may be all that tells it */

    /* It lies in a tombstone that goes whole, with a record of that other home's. */
    struct home_plan *goes_with;

    /* Its records lead to arrivals in these homes, whose floors must be on disk before they go. */
    struct home_plan **destinations;
    size_t destination_count;
    bool has_arrivals; /* from another home */

    uint64_t record_count; /* as surveyed */
    int64_t newest;
};

/* The caller sets the first three fields, and zeroes the rest. */
struct gc_plan {
    struct retention_config *config;
    struct problems *problems;
    bool is_preview; /* it will not be applied, so versions need not be counted */

    struct home_plan **homes;
    size_t count;

    struct strings whole_homes; /* by path */
    struct numbers tombstones;  /* that go, each with the home whose record names it */
    struct home_reader reader;
    struct arena arena;
};

/* The survey's home must outlast the plan. */
void plan_add_home(struct gc_plan *plan, struct survey *survey, const struct cut_order *order);
/* Closes the logs that planning has open, so that one can be rewritten in between. */
void plan_pause(struct gc_plan *plan);
void plan_finish(struct gc_plan *plan);
void plan_release(struct gc_plan *plan);

/* Leaves a home as it is, and says that a read failed with this negative errno. */
void plan_hold_home(struct gc_plan *plan, struct home_plan *home, int error);

void losses_add_home(struct tally *losses, const struct home_plan *home);

#endif
