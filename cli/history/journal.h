/* Reads the index of runs and their journals. Runs are numbered from 1, oldest first. */
#ifndef WAYBACK_JOURNAL_H
#define WAYBACK_JOURNAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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
    char *bytes;
};

uint64_t journal_newest_number(void); /* 0 if there are no runs */

/* False if there is no such run, or it was collected. Both take constant time. */
bool journal_load(struct journal *journal, uint64_t number);
bool journal_load_by_id(struct journal *journal, uint64_t id);
void journal_release(struct journal *journal);

const struct journal_entry *journal_last(const struct journal *journal, enum journal_kind kind);
bool journal_is_running(const struct journal *journal);

#endif
