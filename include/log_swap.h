/*
 * Replaces or deletes a log while other processes append to it.
 *
 * Writers take no lock. Each looks at its log's mode at most LOG_FRESH before an append, waits
 * while it is frozen, and appends again if it took longer than LOG_GRACE. So once a log has been
 * frozen for LOG_GRACE, nothing more lands in it, and no burst spans its end.
 *
 *     freeze, thaw                the log is final up to the size returned: rewrite that at leisure
 *     freeze                      copy the rest as it is (same salt), and set header.length
 *     replace, or unlink          then delete the blobs that the new log does not name
 *     thaw the new one            the old one stays marked, for writers that still have it open
 *
 * A process that dies thaws what it froze. Open a log once: a second descriptor makes freezing
 * wait. Failure is a negative errno.
 */
#ifndef WAYBACK_LOG_SWAP_H
#define WAYBACK_LOG_SWAP_H

#include <sys/stat.h>

#include "format.h"

#define LOG_FRESH (2 * NANOS_PER_MILLI)
#define LOG_GRACE (10 * NANOS_PER_MILLI)
#define LOG_MODE 0600
#define LOG_FROZEN_MODE (LOG_MODE | S_ISVTX) /* also that of a new log that has no header yet */

/*
 * Returns the log's size. -ESTALE if it was replaced or deleted meanwhile, and -EOPNOTSUPP where
 * the file system does not keep the mark. On NFS, `fd` must be open for writing.
 */
int64_t log_swap_freeze(int fd);
void log_swap_thaw(int fd);
void log_swap_retire(int fd); /* in its place, for a log that has been replaced or deleted */

/*
 * Puts the file `temporary` (open as `new_fd`) in place of the frozen log `name`, and leaves it
 * frozen too. -ESTALE if `name` is no longer `old_fd`. On failure `temporary` is still there.
 */
int log_swap_replace(int dirfd, const char *name, int old_fd, const char *temporary, int new_fd);

/*
 * NFS and FUSE keep a replaced log under a hidden name until a moment after its last close. That
 * name's going must not show in the directory's mtime: call these before and after closing it.
 */
struct hidden_log {
    char name[NAME_CAPACITY]; /* "" if there is none */
    struct timespec mtime;
};
void log_swap_find_hidden(int dirfd, int fd, struct hidden_log *hidden);
void log_swap_see_off(int dirfd, const struct hidden_log *hidden);

#endif
