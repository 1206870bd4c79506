/* The journals as files: lists them, deletes them, erases from them. Failure is a negative errno.
 */
#ifndef WAYBACK_JOURNAL_FILES_H
#define WAYBACK_JOURNAL_FILES_H

#include <stdint.h>

/* Visits the run's id, and the time of the last entry, of each journal. */
int journals_each(void (*visit)(void *context, uint64_t id, int64_t last), void *context);

int journal_delete(uint64_t id);

/*
 * Blanks a run's command line, and the labels of its steps, but for their first words:
 * `echo secret > file` is a copy too.
 */
int journal_erase_arguments(uint64_t id);

#endif
