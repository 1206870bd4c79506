/*
 * overlayfs copies a file of a lower layer up at its first change, or when it is opened for
 * writing. The copy has another id and ctime. A seal with FLAG_COPIED_UP tells readers that it is
 * the same file. That seal is written after the call, but describes the file before it, and is
 * timed so.
 */
#ifndef WAYBACK_COPY_UP_H
#define WAYBACK_COPY_UP_H

#include "shim/capture/change.h"

/* A stage, for after the call: notes each subject that was copied up, and gives it its new id. */
int copy_up_stage(struct context *context);
/* A stage, for an open whose end we won't see: copies the file up now, and notes that. */
int copy_up_ahead_stage(struct context *context);

static inline bool copy_up_is_possible(const struct pending *pending)
{
    return pending->subjects[0].is_on_overlay || pending->subjects[1].is_on_overlay;
}

#endif
