/* Applies retention to one place. */
#ifndef WAYBACK_APPLY_H
#define WAYBACK_APPLY_H

#include "cli/gc/collect.h"
#include "cli/gc/survey.h"

struct trim_order {
    enum effort effort;
    int64_t cut;       /* for every name, or 0 */
    int64_t overdue;   /* that cut is not worth making unless a record is this old */
    bool weighs_names; /* max-log-size and max-ratio apply */
    /* If set, all that goes is the first record of each name that began at one of these times. */
    const struct numbers *arrivals;
};

/*
 * A file's versions are counted through its earlier names and directories, which may lie in other
 * places. So call this for each place before any is trimmed.
 */
void trim_prepare(struct collection *collection, const struct place *place,
                  struct trim_order order);

/* Returns whether any record was collected, or in a dry run would be. */
bool trim_place(struct collection *collection, const struct place *place, struct trim_order order);

#endif
