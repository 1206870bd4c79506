/*
 * A seal records the state that a change left, by which a reader can tell later that nothing else
 * has touched the file. Changes by path are sealed at once, and writes when their descriptor goes.
 */
#ifndef WAYBACK_SEAL_H
#define WAYBACK_SEAL_H

#include "shim/capture/change.h"

/* Seals what the subject's name holds now, as left by the change of this time. */
int seal_subject(struct context *context, struct subject *subject, int64_t time);

/* These run stages of their own. A failure is passed over: it only leaves less evidence. */
void seal_and_forget_descriptors(struct context *context, unsigned first, unsigned last);
void seal_all_descriptors(struct context *context);

#endif
