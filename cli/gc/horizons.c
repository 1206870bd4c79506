#include "cli/gc/horizons.h"

#include <stdlib.h>
#include <sys/param.h>

#include "cli/history/snapshots.h"
#include "cli/logfile/journal.h"
#include "sys.h"

static int64_t snapshot_horizon(struct problems *problems)
{
    struct snapshot *snapshots = NULL;
    size_t count = 0;
    int error = snapshots_load(&snapshots, &count);
    int64_t oldest = count ? snapshots[0].time : INT64_MAX;
    free(snapshots);
    if (!error)
        return oldest;
    problems_add(
        problems, PROBLEM_FAILURE,
        "a snapshot can't be read, so no history is deleted; see 'wayback snapshot --list'");
    return 0;
}

struct horizons horizons_find(bool is_automatic, uint64_t spared_run, struct problems *problems)
{
    struct horizons horizons = {.is_automatic = is_automatic,
                                .snapshot = snapshot_horizon(problems)};
    /* A run's id is the time at which it began. */
    horizons.run = spared_run ? (int64_t)spared_run - 1 : INT64_MAX;
    struct journal newest;
    if (journal_load(&newest, journal_newest_number())) {
        horizons.run = MIN(horizons.run, (int64_t)newest.run.id - 1);
        journal_release(&newest);
    }
    horizons.now = sys_now();
    /* A run that begins from now on is newer still. */
    horizons.run = MIN(horizons.run, horizons.now);
    return horizons;
}

int64_t horizons_limit(struct horizons *horizons, const struct retention_rule *rule, int64_t cut)
{
    if (cut > horizons->snapshot) {
        cut = horizons->snapshot;
        horizons->snapshot_held_back = true;
    }
    bool is_default = !rule->origin;
    if ((horizons->is_automatic || is_default) && cut > horizons->run) {
        cut = horizons->run;
        horizons->run_held_back = true;
    }
    return cut;
}
