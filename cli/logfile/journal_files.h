/* Lists the journals of runs, and takes things out of them. Failure is a negative errno. */
#ifndef WAYBACK_JOURNAL_FILES_H
#define WAYBACK_JOURNAL_FILES_H

#include "cli/gc/collect.h"

/* Visits the id and the time of the last entry of each journal. */
void journals_each(void (*visit)(void *context, uint64_t id, int64_t last), void *context);

/*
 * Deletes the journals of runs that ended by the collection's general cut, and of which the scope
 * has no record left; with `within`, only of those that wrote nowhere else. A dry run only counts.
 */
size_t journals_collect(const struct collection *collection, const struct scope *scope,
                        const char *within);

/* Blanks a run's command line but for its first word: `echo secret > file` is a copy too. */
int journal_erase_arguments(uint64_t run);

#endif
