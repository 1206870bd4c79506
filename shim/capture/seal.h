/*
 * A seal records the state that a change left, by which a reader can tell later that nothing else
 * has touched the file. Changes by path are sealed at once, and writes when their descriptor goes.
 */
#ifndef WAYBACK_SEAL_H
#define WAYBACK_SEAL_H

#include "shim/capture/change.h"

/* Seals what the subject's name holds now, as left by the change of this time. */
int seal_subject(struct context *context, struct subject *subject, int64_t time);
/* Seals a file of which this process has no writable shared mapping left. */
int seal_unmapped(struct context *context, struct subject *subject);

/* These run stages of their own. A failure is passed over: it only leaves less evidence. */
void seal_and_forget_descriptors(struct context *context, unsigned first, unsigned last);
void seal_all_descriptors(struct context *context);
/* After a call on `fd`. Only the table would know that a late one was ours, and it may forget. */
void seal_if_late(struct context *context, int fd);

#endif
