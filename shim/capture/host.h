/*
 * What the host does to its descriptors and to itself. Ours lie well above the host's, and move
 * further up when the host's come near.
 */
#ifndef WAYBACK_HOST_H
#define WAYBACK_HOST_H

#include "shim/capture/change.h"

/* The host has opened `fd`. Call the first from inside the context, the second from outside. */
void host_make_way(struct context *context, int fd);
void host_note_opened(int fd);

#endif
