/*
 * Judges whether the records tell the whole story. Each verdict comes with the rule that gave it.
 */
#ifndef WAYBACK_EVIDENCE_H
#define WAYBACK_EVIDENCE_H

#include "cli/history/model.h"

/* Where a writer died before it could seal: how long after its record the call may have come. */
#define UNSEALED_SLACK (15 * NANOS_PER_MILLI)
/* The same for a change of names, which shows in a directory's mtime or its time of birth. */
#define NAME_CALL_SLACK NANOS_PER_SECOND

struct gap {
    enum gap_verdict verdict;
    enum evidence_rule rule;
};

/* What happened to a file, without a record, between `last` and the record `next` of `name`. */
struct gap gap_judge(struct history *history, struct loaded_record *last, struct name_history *name,
                     struct loaded_record *next);
bool gap_keeps_content(enum gap_verdict verdict);
/*
 * Whether the name was filled, emptied or given other content in that gap. `is_own` is false where
 * `last` is a record of the file under another link.
 */
bool gap_is_outside_change(struct history *history, struct loaded_record *last, bool is_own,
                           struct name_history *name, struct loaded_record *next);
/* Puts into words a gap after `last` that does not keep the content. */
struct doubt gap_explain(struct history *history, struct gap gap, const struct loaded_record *last,
                         const struct name_history *name);

/* Whether the directory's mtime shows that no name in it changed without a record in this time. */
bool gap_keeps_names(struct history *history, struct dir_history *dir, int64_t from, int64_t until);

/* Whether the call that a record announced took place. */
bool record_happened(struct history *history, struct loaded_record *record);
bool record_is_sealed(const struct loaded_record *record); /* false for NULL */

/* Takes what node_seen_by gave for a time in the past, and gives it back confirmed or unknown. */
struct node node_judge(struct history *history, struct node node);
/* The seal whose checksum the node's bytes must have, or NULL. */
const struct loaded_record *node_checksum(struct history *history, const struct node *node);
/* Whether a name of which no record tells at the node's time may have been in use all the same. */
struct doubt absence_judge(struct history *history, const struct node *node);
/* Whether a directory may have had names of which no record is left. All its names are ready. */
struct doubt listing_judge(struct history *history, const struct node *directory);
/* Whether the writer found that what `record` saw may already have been changed, unseen. */
struct doubt record_doubt_before(const struct loaded_record *record);
/*
 * Whether a run or a step that began at `start` may have changed a name before `first`, its oldest
 * record there that is left.
 */
struct doubt run_start_judge(struct history *history, const struct loaded_record *first,
                             int64_t start);

#endif
