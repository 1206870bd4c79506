/* A file that was renamed loses its new name only if it gets its old one back. */
#ifndef WAYBACK_LAST_NAMES_H
#define WAYBACK_LAST_NAMES_H

#include "cli/restore/job.h"

/* Refuses to take a name from a file that a refused item wanted. True if it refused any. */
bool last_names_hold(struct job *job);
/* Has old names that are rebuilt put in place in the first round, so a failure comes in time. */
void last_names_hasten(struct job *job);

#endif
