/* Files in a home that no record names: what a killed process left, and spoilt logs. */
#ifndef WAYBACK_LEFTOVERS_H
#define WAYBACK_LEFTOVERS_H

#include "cli/gc/survey.h"

/* Deletes those that can't be of use again. Spoilt logs go once they are older than `cut`. */
void leftovers_collect(const struct tally *tally, int64_t cut);
/* Deletes all that are not being written right now, but for spoilt logs. Returns their count. */
size_t leftovers_erase(const struct tally *tally);

/* Deletes a tombstone from each home of the place's directory. Failure is a negative errno. */
int tomb_delete(const struct place *place, uint64_t number);

#endif
