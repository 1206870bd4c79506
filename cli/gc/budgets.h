/*
 * The limits that many homes share: max-total for all under one config file, min-free for one disk.
 * After budgets_find, call budgets_advance and take what it chose, for as long as it returns true.
 *
 * An overdrawn budget takes from the first of these that has anything to give:
 *
 *     1. folders that can be built again, oldest first
 *     2. the in-between states of runs in which those weigh much, oldest first
 *     3. all else, oldest first
 *
 * In 1 and 3, it passes over the smallest histories, which together would hardly help.
 */
#ifndef WAYBACK_BUDGETS_H
#define WAYBACK_BUDGETS_H

#include "cli/gc/horizons.h"
#include "cli/gc/interim.h"
#include "cli/gc/ledger.h"

/* Zeroed, it stands for none. */
struct budgets {
    const struct scope *scope;
    struct retention_config *config;
    struct budget *all;
    size_t count;
    struct budget_share *shares; /* for each home of the scope */

    /* What the last budgets_advance chose. */
    struct ledger ledger;
    struct interims interims;
    bool is_held_by_snapshot; /* a budget stays overdrawn by what a snapshot keeps */
};

void budgets_find(struct budgets *budgets, const struct scope *scope,
                  struct retention_config *config);
/*
 * Chooses as much as should mend each overdrawn budget. False if there is nothing more. A preview
 * has no next round, so it goes on to the next source wherever one is too small.
 */
bool budgets_advance(struct budgets *budgets, struct horizons *horizons, bool is_preview);
/* The time up to which all else has gone, for the home with that index in the scope; or 0. */
int64_t budgets_cut(const struct budgets *budgets, size_t home);
/* The cut that this max-total has come to, or 0. */
int64_t budgets_total_cut(const struct budgets *budgets, const struct retention_rule *max_total);
void budgets_release(struct budgets *budgets);

/* Whether the scope alone shows that a budget needs a collection in the background. */
bool budgets_are_pressing(const struct scope *scope, struct retention_config *config);

enum budgets_state {
    BUDGETS_MET,
    BUDGETS_OVERDRAWN,
    BUDGETS_NEED_THINNING, /* overdrawn, with enough in-between states to be worth a wait */
};

/* Looks more closely, and may read all the saved bytes in the scope. */
enum budgets_state budgets_examine(const struct scope *scope, struct retention_config *config);

#endif
