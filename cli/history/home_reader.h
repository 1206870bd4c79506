/* Asks the reader about a name's versions, so that collecting counts them just as it does. */
#ifndef WAYBACK_HOME_READER_H
#define WAYBACK_HOME_READER_H

#include "cli/history/history.h"
#include "cli/logfile/home_files.h"

/*
 * False if they can't be counted. The first count for a name and a time is remembered, as the
 * records behind it may be gone.
 */
bool versions_ended_by(struct history *history, const struct place *place, const char *name,
                       int64_t time, uint64_t *versions);

/* The cut that leaves `count` earlier versions; 0 if there are no more than that. */
int64_t cut_leaving_versions(struct history *history, const struct place *place, const char *name,
                             uint64_t count);

#endif
