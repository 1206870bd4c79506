/*
 * Runs a function in a short-lived child that shares our memory, but has its own descriptors,
 * limits and a large stack. There it can open and close a file without dropping the host's POSIX
 * locks, and work beyond the host's RLIMIT_NOFILE and RLIMIT_FSIZE. The host gets no SIGCHLD, and
 * wait() does not see it.
 */
#ifndef WAYBACK_ISOLATE_H
#define WAYBACK_ISOLATE_H

#include "shim/capture/change.h"

/* Returns the function's result. */
int isolate_call(struct context *context, int (*function)(void *), void *argument);
void isolate_release(struct context *context);

#endif
