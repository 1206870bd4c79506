/*
 * History is closed to all but its owner, so it keeps others from copying or removing the directory
 * that it lies in. Nor may it pass to them: it holds what they could never read.
 */
#ifndef WAYBACK_EVICTION_H
#define WAYBACK_EVICTION_H

#include "shim/log/live_dir.h"

/*
 * After a directory was given to `new_owner`: moves our history out of it, into our own store. Root
 * does the same for every other user's.
 */
int eviction_clear(struct writer *writer, const struct live_dir *dir, uid_t new_owner);

#endif
