/* Finds the runs whose journals can go, because none of their records is left. */
#ifndef WAYBACK_SPENT_RUNS_H
#define WAYBACK_SPENT_RUNS_H

#include "cli/gc/plan.h"
#include "cli/gc/scope.h"

struct spent_query {
    const struct scope *scope;
    const struct gc_plan
        *plan; /* whose cuts count as made, or NULL; it has the scope's homes first */
    const char
        *within; /* if set, the scope is this path, and the run must have written only there */
    int64_t ended_by;
};

/* Returns their ids. None if a log can't be read, as it may hold records of any. */
struct numbers spent_runs_find(const struct spent_query *query);

#endif
