/* Turns records into the rows of `wayback log`. */
#ifndef WAYBACK_ROWS_H
#define WAYBACK_ROWS_H

#include "cli/history/model.h"

/* What a walk over rows found out besides. */
struct walk_summary {
    uint64_t count;         /* of versions, collected ones too */
    uint64_t collected;     /* versions */
    const char *floor;      /* why the oldest are gone, or NULL */
    const char *unreadable; /* why nothing can be counted, or NULL */
    int64_t newest_doubt;   /* versions may be missing from before these times; 0 if none */
    int64_t oldest_doubt;
    bool has_history;
};

/* The row for a record, but for its node, its version and the size that a save left. */
struct row row_of(struct history *history, struct loaded_record *record);
struct row row_unrecorded(enum row_op op, int64_t time);
/* The row for a name that left its path at `time`, because a directory above it was moved. */
struct row row_of_move_above(struct history *history, const struct name_history *name,
                             int64_t time);
struct row row_unreadable(const struct history *history, const char *why);

/* Visits the writes of the record's burst and then the record, each with the state before it. */
bool record_each_change(struct history *history, struct loaded_record *record,
                        struct name_history *name, row_visitor *visit, void *context);

#endif
