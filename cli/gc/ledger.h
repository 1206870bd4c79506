/*
 * What each name in a scope holds, and when it came to: for the rules that choose among all names.
 * Whoever chooses sets `until`, and a plan then cuts each name at its ledger_limit.
 */
#ifndef WAYBACK_LEDGER_H
#define WAYBACK_LEDGER_H

#include "cli/gc/scope.h"
#include "cli/gc/timeline.h"

struct holding {
    size_t home; /* its index in the scope */
    const char *name;
    struct timeline timeline;
    bool is_rebuildable;
    /* What it is weighed with: itself, or the name of the removed directory that it lay in. */
    struct holding *whole;
    uint64_t weight; /* for whoever chooses */
    int64_t until;   /* its records up to this time are to go */
};

/* Zeroed, it is empty. It can be released twice. */
struct ledger {
    const struct scope *scope;
    struct holding **holdings;
    size_t count;
    struct strings *by_name; /* for each home */
    struct arena arena;
};

void ledger_take(struct ledger *ledger, const struct scope *scope);
void ledger_release(struct ledger *ledger);

/* 0 if the name is to lose nothing. */
int64_t ledger_limit(const struct ledger *ledger, size_t home, const char *name);
/* Sets the elements of `is_cut` for the homes in which a name is to lose records. */
void ledger_mark_homes(const struct ledger *ledger, bool *is_cut);

/* The wholes that have a weight, heaviest first. The caller frees the array. */
struct holding **ledger_rank(const struct ledger *ledger, size_t *count);

/*
 * Chooses `space` bytes that end by `horizon`, from the largest wholes. The last of them loses only
 * its oldest. Those that are taken in full are added to `spent`, and never chosen again.
 * False if nothing was left to choose.
 */
bool ledger_choose_largest(struct ledger *ledger, uint64_t space, int64_t horizon,
                           struct strings *spent);

#endif
