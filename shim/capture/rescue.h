/* Wayback's state and its installation must outlive a run that removes them. */
#ifndef WAYBACK_RESCUE_H
#define WAYBACK_RESCUE_H

#include "shim/capture/subject.h"

/*
 * For an entry that is about to be renamed, replaced or removed, before any lock is taken. If the
 * state directory has moved as a result, this returns ERROR_TRY_AGAIN.
 */
int rescue_before_loss(struct context *context, const struct subject *subject, bool is_rmdir);

/* Whether this directory is a state directory, or lies in one. Its removal needs no record. */
bool rescue_covers_directory(const struct context *context, const struct subject *subject);
/* Takes the hidden names out of such a directory, if they are all that would block an rmdir. */
int rescue_clear_directory(struct context *context, struct subject *subject);

#endif
