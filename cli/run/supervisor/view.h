/*
 * A program in a sandbox has a view of its own: another root, or other mounts. Its changes are
 * recorded under the paths that the same files have in ours, which are those that the user knows.
 * A file system that only the sandbox has mounted vanishes with it, and belongs to no run.
 */
#ifndef WAYBACK_VIEW_H
#define WAYBACK_VIEW_H

#include <sys/types.h>

#include "format.h"

enum view_result {
    VIEW_FOUND,
    VIEW_NOTHING, /* the call is bound to fail, or concerns only the sandbox's own mounts */
    VIEW_BARRED,  /* we may not search a directory on the way */
    VIEW_HIDDEN,  /* the file lasts, but we have no path for it */
};

/* `path` is the kernel's name for our `fd`, which `thread` opened. It becomes our name for that. */
enum view_result view_translate(pid_t thread, int fd, char path[PATH_CAPACITY]);

/* How far a call follows the last part of its path. */
enum reach {
    REACH_ENTRY,  /* the name in its directory, whatever is mounted on it */
    REACH_LINK,   /* what the name holds, even if that is a symbolic link */
    REACH_TARGET, /* what a link leads to, which need not exist */
};

struct view_lookup {
    pid_t thread;
    int root;
    int start; /* of a relative path */
    const char *path;
    enum reach reach;
};

/* Looks the path up as `thread` would in order to change it, and gives our absolute path for that.
 */
enum view_result view_find(const struct view_lookup *lookup, char out[PATH_CAPACITY]);

#endif
