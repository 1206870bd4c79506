/*
 * Where this user's history is, without a search of the disk: the directories that journals name,
 * and those in STATE/places, which outlasts the journals.
 */
#ifndef WAYBACK_KNOWN_DIRECTORIES_H
#define WAYBACK_KNOWN_DIRECTORIES_H

#include "cli/gc/scope.h"
#include "cli/logfile/journal.h"

void scope_add_known(struct scope *scope);
/* The directories that one run wrote in. */
void scope_add_run(struct scope *scope, const struct journal *journal);

/*
 * Notes the directories of a scope that holds all known history, and how long its sweep took.
 * Failure is a negative errno.
 */
int known_save(const struct scope *scope, int64_t duration);
/* Whether so much time has passed that another sweep is a small part of it. */
bool known_is_due(void);
/* Whether there has been none for a day, or none at all in the many runs up to this one. */
bool known_is_overdue(uint64_t run_number);

#endif
