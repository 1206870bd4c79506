/* The file actions of posix_spawn, which libc carries out in the child, past every hook. */
#ifndef WAYBACK_SPAWN_ACTIONS_H
#define WAYBACK_SPAWN_ACTIONS_H

#include <spawn.h>
#include <stddef.h>

size_t spawn_actions_count(const posix_spawn_file_actions_t *actions); /* which may be NULL */

/* Opens the directory in which the child will be after `count` actions, or gives AT_FDCWD. */
int spawn_actions_directory(const posix_spawn_file_actions_t *actions, size_t count);

/* Saves what they would destroy. Returns a negative errno if that is refused. */
int spawn_actions_capture(const posix_spawn_file_actions_t *actions);

#endif
