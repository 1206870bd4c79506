/*
 * Reads the index of runs and their journals. Runs are numbered from 1, oldest first.
 * A process that can't reach the state directory writes its part of a journal in the spare one.
 *
 * A journal that can't be read is not taken for one that was collected: it loads, without entries,
 * as damaged and with its `error` set. Release whatever loaded; that can be done twice.
 */
#ifndef WAYBACK_JOURNAL_H
#define WAYBACK_JOURNAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "run.h"

struct step_range {
    uint32_t first;
    uint32_t last;
};

#define ALL_STEPS ((struct step_range){0, UINT32_MAX})

struct run_step {
    int64_t
        time; /* at which it began: its changes are later, and those of the one before earlier */
    const char *label;
};

struct journal_entry {
    enum journal_kind kind;
    int64_t time;
    uint64_t value;
    const char *text;
    struct step_range range; /* that an undo, a redo or the mark of one is about */
    bool is_joined;          /* it came from another run's journal */
};

struct journal {
    uint64_t number;
    struct run run;
    struct journal_entry *entries;
    size_t entry_count;
    bool damaged; /* some entries could not be read */
    int error;    /* a negative errno, if none could */
    char *bytes;
    struct arena paths; /* that were moved or joined */

    /* See journal_steps.h. */
    struct run_step *steps; /* by number, so there is always a step 0 */
    size_t step_count;
    struct step_range range; /* that it stands for */

    struct numbers joined;           /* the ids of other runs that it also stands for */
    struct numbers joined_reversals; /* those among them that are undos or redos */
    struct journal_entry *apart;     /* its JOURNAL_APART entries, and those of the joined */
    size_t apart_count;
};

int journal_count(uint64_t *count);   /* of the runs so far; returns a negative errno */
uint64_t journal_newest_number(void); /* that count, or 0 if it fails */

/* False if there is no such run, or it was collected. Both take constant time. */
bool journal_load(struct journal *journal, uint64_t number);
bool journal_load_by_id(struct journal *journal, uint64_t id);
void journal_release(struct journal *journal);

struct journal_entry_header;
/* Returns the size of the valid entry at `bytes`, or 0 if there is none. */
size_t journal_entry_decode(const char *bytes, size_t left, uint64_t id,
                            struct journal_entry_header *header);

/* Starts zeroed, and can be released twice. */
struct journals {
    struct journal *list;
    size_t count;
};

void journals_release(struct journals *journals);

/* Rewrites the paths in the first `count` entries. Loading does so for each JOURNAL_MOVED. */
void journal_apply_move(struct journal *journal, size_t count, const char *old_path,
                        const char *new_path);

/* Makes it stand for another run as well, whose records then count as its own. */
void journal_join_run(struct journal *journal, const struct journal *other);

/* Whether the path is no part of the run, as an agent's own state is. */
bool journal_sets_apart(const struct journal *journal, const char *path);
bool journal_sets_apart_beneath(const struct journal *journal, const char *directory);

/* False for an entry that tells of other steps than the journal stands for. */
bool journal_entry_applies(const struct journal *journal, const struct journal_entry *entry);
/* The last of its kind that applies. */
const struct journal_entry *journal_last(const struct journal *journal, enum journal_kind kind);
/* Whether the run is not listed, because none of its processes could reach the state directory. */
bool journal_has_only_spare_part(uint64_t id);
/* Whether some process of the run kept a journal where this user's are not: as another user. */
bool journal_has_stray_part(const struct run *run);
#define STRAY_PART_LINE "a program that ran as another user, or could not reach the journal,"

bool journal_is_running(const struct journal *journal);

#endif
