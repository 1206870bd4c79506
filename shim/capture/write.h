/* What every write needs, in a burst or not: where it lands, and which old bytes it destroys. */
#ifndef WAYBACK_WRITE_H
#define WAYBACK_WRITE_H

#include "shim/capture/descriptor.h"

/* Where a write to a file of this size lands. Above INT64_MAX it is a negative errno. */
uint64_t write_offset(const struct descriptor *descriptor, const struct write_request *request,
                      uint64_t size);
/* Saves what the pending write would overwrite in a file of this size. */
int write_save_overwritten(struct context *context, struct subject *subject, uint64_t offset,
                           uint64_t size);
/* After the call, which ended at `now`. */
void write_finish(struct context *context, struct subject *subject, int64_t now);

#endif
