/*
 * The limits that many places share: max-total for all under one config, min-free for one disk.
 * After budgets_find, call budgets_advance and trim each place to its cut, for as long as that
 * returns true. Then release them.
 */
#ifndef WAYBACK_BUDGETS_H
#define WAYBACK_BUDGETS_H

#include "cli/gc/collect.h"

struct budgets {
    struct collection *collection;
    const struct scope *scope;
    struct budget *all;
    size_t count;
    struct share *shares;        /* for each place */
    const struct share *current; /* of the place that is being scanned */
};

/* A partial collection has none. */
void budgets_find(struct budgets *budgets, struct collection *collection,
                  const struct scope *scope);
/* Moves each overdrawn budget's cut on by as much as should mend it. False if none could move. */
bool budgets_advance(struct budgets *budgets);
/* For the place with that index in the scope; 0 if it need lose nothing. */
int64_t budgets_cut(const struct budgets *budgets, size_t place);
void budgets_release(struct budgets *budgets);

#endif
