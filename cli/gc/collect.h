/*
 * Compacts the history in a scope, and applies the rules of retention to it.
 *
 * Collecting is always a cut in time: a name loses its records up to some moment, and gains a floor
 * there. Later records never depend on earlier ones, so all that is kept stays exact.
 */
#ifndef WAYBACK_COLLECT_H
#define WAYBACK_COLLECT_H

#include "cli/base/numbers.h"
#include "cli/gc/retention_config.h"
#include "cli/gc/scope.h"
#include "cli/logfile/rewrite.h"

enum {
    /* In the background, limits are given this fraction as slack, so that rewrites are rare. */
    SLACK_FRACTION = 10,
};

/* The caller sets the first group of fields and zeroes the rest, and reads the second after. */
struct collection {
    bool is_automatic;
    bool is_dry_run;
    bool is_partial;     /* the scope is too small a part of the whole to judge totals by */
    uint64_t spared_run; /* is spared like the newest run, or 0 */
    int64_t fixed_cut;   /* if not 0, it takes the place of max-age: all up to this time goes */
    /* In a dry run: told of each path that would lose its history up to `time`. May be NULL. */
    void (*report)(const char *path, int64_t time, uint64_t space);

    struct numbers trimmed_paths;
    uint64_t collected_space; /* as it was before compaction */
    int64_t general_cut;      /* by the user's rules, nothing older is wanted anywhere */
    bool snapshot_held_back;
    bool run_held_back;
    int status; /* an exit status: errors have been printed */

    int64_t now;
    int64_t snapshot_horizon; /* the latest cuts that spare them */
    int64_t run_horizon;
    struct path_loss *losses; /* still to be reported */
    struct numbers arrivals; /* the times of renames between directories that are being collected */
    struct numbers heirs_trimmed; /* hashes of a directory, and of how many arrivals were known */
};

void collect(struct collection *collection, const struct scope *scope);
void collection_release(struct collection *collection);

static inline enum effort collection_effort(const struct collection *collection)
{
    return collection->is_automatic ? EFFORT_BACKGROUND : EFFORT_THOROUGH;
}

/* One path may lose history in several places: a directory does in its parent's, and its own. */
void collection_count_loss(struct collection *collection, const char *path, int64_t time,
                           uint64_t space);

/* Brings a cut that `rule` calls for back to what may be taken. */
int64_t collection_limit(struct collection *collection, const struct rule *rule, int64_t cut);

/* By how much the file system of `path` falls short of min-free. */
uint64_t free_space_shortfall(const char *path, const struct rule *min_free);

#endif
