/* The one line that says why a change could not be saved, and what to do. */
#ifndef WAYBACK_REFUSAL_H
#define WAYBACK_REFUSAL_H

#include "shim/capture/change.h"

/* Tells stderr. Returns `error`, or 0 if the user wants the change made anyway. */
int refusal_report(struct context *context, int error);

/* Says once in a run that the journal is out of reach, and clears the writer's note of that. */
void refusal_warn_of_journal(struct context *context);

#endif
