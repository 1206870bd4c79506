/*
 * Finds the records whose bytes serve only the in-between states of a run. Thinning drops those
 * bytes and keeps the records, so versions keep their numbers.
 *
 * A file's *anchor* is the state that a run, a snapshot or a change from outside first found it in.
 * So is the state after a change through a hard link in another directory. Every anchor stays
 * exact. After it, a record is interim for one of two reasons:
 *
 *   - The anchor needs nothing later: a whole image of it is kept, or the run made the file.
 *   - It is *shadowed*: records since the anchor hold an older value for each byte that it saved.
 *     Undoing goes from newest to oldest, so it can be skipped on the way to the anchor.
 */
#ifndef WAYBACK_INTERIM_H
#define WAYBACK_INTERIM_H

#include "cli/base/numbers.h"
#include "cli/gc/retention_config.h"
#include "cli/gc/scope.h"

struct interim {
    uint64_t key;           /* as interim_key gives it */
    int64_t time;           /* at which it ends */
    int64_t shadowed_since; /* the time of the first record after the anchor; else 0 */
    uint64_t run;
    uint64_t space;
    size_t home; /* its index in the scope */
    const char *log;
    const char *name;
    bool is_chosen; /* for the caller to set */
};

/* Starts zeroed, and can be released twice. */
struct interims {
    struct interim *list; /* home by home */
    size_t count;
    struct arena arena;
};

/*
 * Only records that have ended by now, and by `until`. min-versions is obeyed. Finds none if a
 * snapshot can't be read.
 */
void interims_find(struct interims *interims, const struct scope *scope,
                   struct retention_config *config, int64_t until);
void interims_release(struct interims *interims);

/* Tells a record from all others, and from a copy of itself with more or fewer steps. */
uint64_t interim_key(const struct stored_record *stored);

#endif
