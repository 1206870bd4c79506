/*
 * Finds the lines in which two texts differ, for many such pairs with one call of the system's
 * diff. Add comparisons to a batch until it is full, and run it.
 */
#ifndef WAYBACK_EDITS_H
#define WAYBACK_EDITS_H

#include "cli/base/buffer.h"
#include "cli/history/run_changes.h"

enum {
    STATUS_TROUBLE = 2, /* as with diff itself, since 1 says that the patch is whole */
    CONTEXT_LINES = 3,
};

/* Lines that give way to others. They are counted from 0, and either range may be empty. */
struct edit {
    size_t starts[SIDES];
    size_t ends[SIDES];
};

/* Starts zeroed but for its texts, which it owns. */
struct comparison {
    struct buffer texts[SIDES];
    struct edit *edits;
    size_t count;

    /* Private: which of its lines are in the batch, and where. */
    size_t skipped;
    size_t places[SIDES];
    size_t lengths[SIDES];
};

/* Starts zeroed. */
struct batch {
    struct comparison **comparisons;
    size_t count;
    struct buffer texts[SIDES];
    size_t line_counts[SIDES];
    size_t bytes; /* that its comparisons hold */
};

void batch_add(struct batch *batch, struct comparison *comparison);
bool batch_is_full(const struct batch *batch);
/* Sets the edits of each, and empties the batch. Returns an exit status, and has said why. */
int batch_run(struct batch *batch);

void comparison_release(struct comparison *comparison);

/* The offset just past the line that begins at `start`. */
size_t line_end(const struct buffer *text, size_t start);

#endif
