/* The times after which no rule may take history: the oldest snapshot, and the newest run. */
#ifndef WAYBACK_HORIZONS_H
#define WAYBACK_HORIZONS_H

#include <stdint.h>

#include "cli/gc/retention_config.h"

enum {
    /* In the background, limits are given this fraction as slack, so that rewrites are rare. */
    SLACK_FRACTION = 10,
};

struct horizons {
    int64_t now;
    int64_t snapshot; /* these two are the latest cuts that spare them */
    int64_t run;
    bool is_automatic; /* then even a rule that the user has set spares the newest run */
    bool is_urgent;    /* then in-between states go even after a snapshot, but for its own */
    bool snapshot_held_back;
    bool run_held_back;
};

/* `spared_run` counts as the newest too, or is 0. */
struct horizons horizons_find(bool is_automatic, uint64_t spared_run, struct problems *problems);

/* Brings a cut that `rule` calls for back to what may be taken, and notes what held it back. */
int64_t horizons_limit(struct horizons *horizons, const struct retention_rule *rule, int64_t cut);

#endif
