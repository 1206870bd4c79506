/*
 * Tells each run's journal which names have lost its records. A floor alone does not say whose
 * records it took, and a journal names a catalog, but not the names in it.
 */
#ifndef WAYBACK_JOURNAL_LOSSES_H
#define WAYBACK_JOURNAL_LOSSES_H

#include "cli/base/numbers.h"
#include "format.h"

/* Starts zeroed, and can be released twice. */
struct journal_losses {
    struct numbers runs; /* for each, the `struct numbers` of its names */
};

uint64_t journal_loss_key(const char *name); /* the value of a JOURNAL_LOST */

void journal_losses_add(struct journal_losses *losses, const struct record *dropped);
/* This may fail on a full disk, which must not keep gc from making room. */
void journal_losses_write(const struct journal_losses *losses);
void journal_losses_release(struct journal_losses *losses);

#endif
