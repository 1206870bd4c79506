/* Opens a file to read its old bytes, without the host losing a POSIX lock or seeing a sign. */
#ifndef WAYBACK_PREIMAGE_H
#define WAYBACK_PREIMAGE_H

#include "shim/capture/change.h"

/* May return the host's own descriptor, unless the caller `will_seek`. */
int preimage_open(struct context *context, struct subject *subject, bool will_seek);
/* Closes what preimage_open gave, unless that is the host's or is kept for the next write. */
void preimage_close(struct subject *subject, int fd);

#endif
