/* The last resort where a log's directory has no space for a new one, or is read-only. */
#ifndef WAYBACK_OVERWRITE_H
#define WAYBACK_OVERWRITE_H

#include <stdint.h>

/*
 * Copies a whole log of `length` bytes over the frozen one that is open as `log_fd`. Killing the
 * caller does not stop that. After a crash the log is the old one, the new one, or has a damaged
 * header: never a readable mixture. A negative errno; -EBUSY if a writer has the log open.
 */
int log_overwrite(int log_fd, int new_fd, uint64_t length);

#endif
