/*
 * Where this user's history is, without a search of the disk: the directories that journals name,
 * and those in the file STATE/places, which outlasts the journals. That file is written after each
 * sweep, a collection that covers all of them.
 */
#ifndef WAYBACK_KNOWN_DIRECTORIES_H
#define WAYBACK_KNOWN_DIRECTORIES_H

#include "cli/base/strings.h"
#include "cli/logfile/journal.h"

/* These visit absolute paths, some more than once. A negative errno if a read failed by chance. */
int known_directories_each(string_visitor *visit, void *context);
void journal_each_directory(const struct journal *journal, string_visitor *visit, void *context);

/* Notes the directories that have history, and how long the sweep took. A negative errno. */
int known_directories_save(const struct strings *directories, int64_t duration);
/* Notes one that has history though no journal names it, if that can be done. */
void known_directories_add(const char *directory);

/* Whether so much time has passed since the last sweep that another is a small part of it. */
bool sweep_is_due(void);
/* Whether there has been none for a day, or none at all in the many runs up to this one. */
bool sweep_is_overdue(uint64_t run_number);

#endif
