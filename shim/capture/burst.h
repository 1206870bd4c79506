/*
 * Makes rapid writes cheap. Within a burst, a write is recorded as a short step, and the file is
 * not looked at again: nothing can have come between that a reader could ask about.
 */
#ifndef WAYBACK_BURST_H
#define WAYBACK_BURST_H

#include "shim/capture/descriptor.h"

/* After a write with a full record: lets steps follow it, if writes have been coming fast. */
void burst_consider(struct context *context, struct subject *subject, int64_t now);
/* Records the pending write as a step. False if it needs a full record. */
bool burst_continue(struct context *context, int fd);
void burst_finish_step(struct context *context);

#endif
