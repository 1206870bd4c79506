/* Decides up to which moment each name in a place loses its history. */
#ifndef WAYBACK_CUTS_H
#define WAYBACK_CUTS_H

#include "cli/gc/apply.h"
#include "cli/gc/timeline.h"

/* Only a name that loses something has one. */
struct name_trim {
    int64_t cut;
    int64_t last_dropped; /* the time of the new floor */
    uint64_t versions;    /* that had ended by then */
    uint64_t space;
    bool is_spent; /* nothing but its floor is left, and the floor for all names takes that in */
    bool floor_in_catalog;
    uint64_t excess; /* over its limit of size */
    struct timeline timeline;
};

/* A name in another directory, to which a rename that is about to be collected led. */
struct heir {
    const char *peer;
    int64_t time;
    struct heir *next;
};

/*
 * Sets the tally's `heirs` and the names' `trim`, in `arena`. Returns whether any has one; false if
 * tally_has_fault afterwards, when none of it may be acted on.
 */
bool cuts_decide(struct collection *collection, struct tally *tally, struct trim_order order,
                 struct arena *arena);

bool trim_drops(const struct name_trim *trim, const struct stored_record *stored);

#endif
