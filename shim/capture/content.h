/* Changes to a file's bytes: write, truncate, allocate and clone. */
#ifndef WAYBACK_CONTENT_H
#define WAYBACK_CONTENT_H

#include "shim/capture/change.h"

/* Whether a change through `fd` can pass without entering. May set `looked_at` and `info`. */
bool content_is_plainly_ignored(int fd, struct captured_call *call);
/* Makes the call's descriptor the first subject, and locks its file. It may not be versioned. */
int content_subject(struct context *context);
/* Describes and saves a change to the range, and appends its record. */
int content_record(struct context *context, struct subject *subject, uint8_t kind, uint64_t offset,
                   uint64_t length);
/* After the call: notes a whole image in the cached seal, and tells of a change to ignore rules. */
void content_note_changed(struct context *context, struct subject *subject);
/* After a call that was made without our locks: see capture_detach. */
void content_finish_detached(int fd);

#endif
