/* Appends small frames that come in quick succession through a mapping, as struct window says. */
#ifndef WAYBACK_WINDOW_H
#define WAYBACK_WINDOW_H

#include <sys/uio.h>

#include "shim/log/log.h"

/* `parts` are a frame's head, payload and trailer. False if it must be written the usual way. */
bool window_append(struct window *window, int fd, const struct iovec parts[3]);
void window_close(struct window *window);

#endif
