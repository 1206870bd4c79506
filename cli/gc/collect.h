/*
 * Compacts the history in a scope, and applies the rules of retention to it.
 *
 * A round of collection surveys each home (survey.h), makes one plan for all (plan.h), and applies
 * it (apply.h). The first round takes what is too old or too many, and compacts. Sizes are known
 * only after that, so the rules of size get rounds of their own. A preview makes one plan under all
 * the rules, with the sizes as they are: the most that could go.
 */
#ifndef WAYBACK_COLLECT_H
#define WAYBACK_COLLECT_H

#include "cli/gc/plan.h"
#include "cli/gc/scope.h"

struct gc_request {
    const struct scope *scope;
    struct retention_config *config;
    struct problems *problems;

    bool is_automatic;
    bool is_urgent;      /* a program waits for it */
    bool is_partial;     /* the scope is too small a part of the whole to judge totals by */
    uint64_t spared_run; /* is spared like the newest run, or 0 */
    int64_t fixed_cut;   /* if not 0, it takes the place of max-age: all up to this time goes */

    bool takes_journals;
    const char *within; /* with that: the path that the scope stands for, or NULL for all history */
    int64_t started;    /* with NULL there: when the search for that history began */
};

/* The caller releases its losses. */
struct gc_result {
    struct tally losses;
    size_t run_count; /* whose journals go */
    bool snapshot_held_back;
    bool run_held_back;
    bool is_over_by_snapshot; /* a budget stays overdrawn by what a snapshot keeps */
    bool has_cut_recent;      /* a rule of size took history of the last day */

    /* By gc_free. */
    uint64_t freed;
    bool has_freed_enough;
};

struct gc_demand {
    uint64_t space;
    /* Is asked before anything goes, and again if that freed too little. The largest come first. */
    bool (*approve)(void *context, const struct tally *losses);
    void *context;
};

struct gc_result gc_preview(const struct gc_request *request); /* changes nothing */
struct gc_result gc_collect(const struct gc_request *request); /* hold the collector's lock */
/* Takes the largest histories, even of the newest run. Hold the lock unless nothing is approved. */
struct gc_result gc_free(const struct gc_request *request, const struct gc_demand *demand);

#endif
