/*
 * Saves what is too large for a log in a file of its own. `fd` is from preimage_open.
 *
 * A large file that loses its only name is not copied, but becomes the blob:
 *
 *     blob_plan_link, subject_record, blob_link, the call, blob_take_over
 */
#ifndef WAYBACK_BLOB_H
#define WAYBACK_BLOB_H

#include "shim/capture/change.h"

int blob_copy(struct context *context, struct subject *subject, int fd, uint64_t start,
              uint64_t end);
/* For a mapping: one blob serves all mappings of the same content. */
int blob_share(struct context *context, struct subject *subject, int fd);
/* Sets `awaits_blob_link` and fills in the record, unless the file has to be copied. */
int blob_plan_link(struct context *context, struct subject *subject, int fd);
/* Gives the file its second name. That moves its ctime, so the record must have been written. */
int blob_link(struct context *context, struct subject *subject);
/* Makes a linked blob private, now that the call has taken the file's own name. */
void blob_take_over(struct context *context, struct subject *subject);

#endif
