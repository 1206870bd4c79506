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
#include "run.h"

struct journal_entry {
    enum journal_kind kind;
    int64_t time;
    uint64_t value;
    const char *text;
};

struct journal {
    uint64_t number;
    struct run run;
    struct journal_entry *entries;
    size_t entry_count;
    bool damaged; /* some entries could not be read */
    int error;    /* a negative errno, if none could */
    char *bytes;
    struct arena moved_paths;
};

int journal_count(uint64_t *count);   /* of the runs so far; returns a negative errno */
uint64_t journal_newest_number(void); /* that count, or 0 if it fails */

/* False if there is no such run, or it was collected. Both take constant time. */
bool journal_load(struct journal *journal, uint64_t number);
bool journal_load_by_id(struct journal *journal, uint64_t id);
void journal_release(struct journal *journal);

/* Rewrites the paths in the first `count` entries. Loading does so for each JOURNAL_MOVED. */
void journal_apply_move(struct journal *journal, size_t count, const char *old_path,
                        const char *new_path);

const struct journal_entry *journal_last(const struct journal *journal, enum journal_kind kind);
/* Whether the run is not listed, because none of its processes could reach the state directory. */
bool journal_has_only_spare_part(uint64_t id);
/* Whether some process of the run kept a journal where this user's are not: as another user. */
bool journal_has_stray_part(const struct run *run);
#define STRAY_PART_LINE "a program that ran as another user, or could not reach the journal,"

bool journal_is_running(const struct journal *journal);

#endif
