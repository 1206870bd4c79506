/*
 * Finds, from a run's journal, the names that it changed. Loading can't fail: what could not be
 * read is unreachable, or an unknown node.
 *
 * "The run" is all that the journal stands for: perhaps only some steps, perhaps other runs too.
 */
#ifndef WAYBACK_RUN_CHANGES_H
#define WAYBACK_RUN_CHANGES_H

#include <uthash.h>

#include "cli/base/strings.h"
#include "cli/history/history.h"
#include "cli/logfile/journal.h"

enum run_side {
    BEFORE,
    AFTER,
    SIDES,
};

struct changed_name {
    struct name_history *name;
    struct loaded_record *first; /* the run's first change; NULL if all were via other links */
    struct loaded_record *last;  /* the run's last record */
    bool was_rebound;            /* the run made, removed or renamed it */
    bool was_brought;            /* the run put something there by a rename or a link */
    bool was_written;            /* in ways that its state may not show */
    bool was_shared;             /* someone else changed it while the run did */
    UT_hash_handle hh;
};

/* A change to the content or the attributes of a file that had other names. */
struct linked_change {
    struct name_history *name; /* through which it was made */
    uint64_t id;
    bool changes_content;
};

/* A file, or a directory with or without a / at its end, where the run's records can't be found. */
struct unreachable {
    const char *path;
    const char *why;
    enum evidence_rule rule;
};

struct run_changes {
    struct history *history; /* opened for this run: it may know nothing older */
    bool borrows_history;
    const struct journal *journal; /* must outlast this */
    int64_t times[SIDES];          /* just before its first change, and at its last */
    struct changed_name *names;    /* a hash table */
    struct linked_change *linked;
    size_t linked_count;
    struct unreachable *unreachable;
    size_t unreachable_count;
    struct strings unreachable_paths;
};

void run_changes_load(struct run_changes *changes, const struct journal *journal);
/* For one step among many: reads nothing anew. `whole` is of all its run, and must outlast this. */
void run_changes_load_step(struct run_changes *changes, const struct journal *step,
                           const struct run_changes *whole);
void run_changes_release(struct run_changes *changes); /* can be done twice */

bool run_changes_count_run(const struct run_changes *changes, uint64_t id);
bool run_changes_end_directory(const struct run_changes *changes, const struct dir_history *dir);

struct changed_name *run_changes_find(const struct run_changes *changes,
                                      const struct name_history *name);
struct changed_name *run_changes_add(struct run_changes *changes, struct name_history *name);
void run_changes_note_unreachable(struct run_changes *changes, struct unreachable unreachable);

/* What the name held before the run, or after it. If that is unknown, something was there. */
struct node run_changes_node(const struct run_changes *changes, const struct changed_name *changed,
                             enum run_side side);

#endif
