/*
 * The limits that many homes share: max-total for all under one config file, min-free for one disk.
 * After budgets_find, call budgets_advance and cut each home, for as long as that returns true.
 */
#ifndef WAYBACK_BUDGETS_H
#define WAYBACK_BUDGETS_H

#include "cli/gc/horizons.h"
#include "cli/gc/scope.h"

/* Zeroed, it stands for none. */
struct budgets {
    const struct scope *scope;
    struct budget *all;
    size_t count;
    struct budget_share *shares; /* for each home of the scope */
};

void budgets_find(struct budgets *budgets, const struct scope *scope,
                  struct retention_config *config);
/* Moves each overdrawn budget's cut on by as much as should mend it. False if none could move. */
bool budgets_advance(struct budgets *budgets, struct horizons *horizons);
/* For the home with that index in the scope; 0 if it need lose nothing. */
int64_t budgets_cut(const struct budgets *budgets, size_t home);
/* The cut that this max-total has come to, or 0. */
int64_t budgets_total_cut(const struct budgets *budgets, const struct retention_rule *max_total);
void budgets_release(struct budgets *budgets);

/* By how much the file system of `path` falls short of min-free. */
uint64_t free_space_shortfall(const char *path, const struct retention_rule *min_free);

#endif
