/*
 * Locks are taken from a writer that has been stopped, as by Ctrl-Z. If that was between its record
 * and its call, the call will destroy what others have written since, and it has no chance to save
 * that first. So they do: each change under such a lock leaves a copy of the file in its home.
 * When the call returns, the writer that was overtaken records it anew, from that copy.
 *
 * gc deletes the copies that no one came back for.
 */
#ifndef WAYBACK_OVERTAKING_H
#define WAYBACK_OVERTAKING_H

#include "shim/capture/change.h"

/* A stage for the one that was stopped, between its call and its finish. It takes the locks back.
 */
int overtaking_catch_up_stage(struct context *context);

/* For all others, after a change or a seal. It runs a stage only if someone was overtaken. */
void overtaking_leave_copies(struct context *context);

#endif
