/* Time-shifted paths: NAME@WHEN, NAME@ and NAME/vN. */
#ifndef WAYBACK_SHIFT_H
#define WAYBACK_SHIFT_H

#include <limits.h>
#include <stdbool.h>

/*
 * For exec and spawn, after the real call failed with `error`. True if `path` names something in
 * the past: `out` is then the real path to try instead. Keeps errno, and is safe in a vfork child.
 */
bool shift_executable(int dirfd, const char *path, int error, char out[PATH_MAX]);

#endif
