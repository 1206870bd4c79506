/* Puts the capture layer's decisions into words, for the trace. Call these only if trace_is_on. */
#ifndef WAYBACK_DECISIONS_H
#define WAYBACK_DECISIONS_H

#include "shim/capture/change.h"
#include "trace.h"

/* The subject's record, or step, has been appended. */
void decisions_trace_record(const struct context *context, const struct subject *subject);
/* Says of each subject that is not versioned why it is not. */
void decisions_trace_unversioned(const struct context *context);
/* Names the versioned subjects for which a call is let through with no record. */
void decisions_trace_unrecorded(const struct context *context);
void decisions_trace_error(struct context *context, const char *event,
                           const struct subject *subject, int error);

#endif
