/* A database is one unit with its -wal, -shm and -journal, as SQLite names them. */
#ifndef WAYBACK_DATABASE_H
#define WAYBACK_DATABASE_H

#include "cli/restore/job.h"

/* Makes a unit of each database that the job touches, and adds the members that it lacks. */
void databases_find(struct job *job);

/* Whether the two paths could be members of one database. */
bool database_may_join(const char *path, const char *other);
/* Whether a log or a journal stood beside the path at that time, which may be TIME_NOW. */
bool database_had_log(struct history *history, const char *path, int64_t time);

#endif
