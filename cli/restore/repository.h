/*
 * A git repository is one unit: its git directory, and the .git files that lead there.
 *
 * One that is just as the run left it goes back exactly. Once it has moved on, anything in it may
 * depend on the run's objects, so those stay. Its state then goes back only if git finds every
 * object that this would name. Objects are added first and removed last, so that the repository is
 * whole wherever the work stops.
 */
#ifndef WAYBACK_REPOSITORY_H
#define WAYBACK_REPOSITORY_H

#include "cli/restore/job.h"

/* Makes a unit of each live repository that the job touches. */
void repositories_find(struct job *job);

/* Whether the path is among the objects or the state of that git directory. */
bool repository_has_part(const char *directory, const char *path);
/* The live git directory of which that holds, or NULL; for the caller to free. */
char *repository_around(const char *path);

#endif
