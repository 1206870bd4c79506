/*
 * Keeps the state directory's runs, snapshots and store when the host removes or moves it.
 *
 * They go to the refuge, which serves as the state directory for as long as it exists. Every name
 * that the host can see stays where it was, so its `rm -r` finds what it has listed. These recurse,
 * and need isolation. Failure is a negative errno, and loses nothing.
 */
#ifndef WAYBACK_STATE_RESCUE_H
#define WAYBACK_STATE_RESCUE_H

#include "shim/log/writer.h"

/* Whether an entry of this name in the state directory is worth keeping, as the cache is not. */
bool state_keeps(const char *name);

/* Both close the writer's files. The first finishes an earlier attempt. */
int state_rescue(struct writer *writer);
int state_return(struct writer *writer); /* from the refuge to the usual directory */

#endif
