/* System calls that change files, each through the capture layer unless the spot is unlogged. */
#ifndef WAYBACK_ACT_H
#define WAYBACK_ACT_H

#include "cli/history/xattrs.h"
#include "sys.h"

/* An entry of an open directory. */
struct spot {
    int dirfd;
    const char *name;
    bool is_logged;
};

/* All return a negative errno. None follows a symbolic link. */
int act_mkdir(struct spot spot, mode_t mode);
int act_remove(struct spot spot, bool is_directory);
int act_rename(struct spot from, struct spot to, unsigned flags); /* logged if `to` is */
int act_link(struct spot from, struct spot to);
int act_chmod(struct spot spot, mode_t mode);
int act_set_times(struct spot spot, int64_t atime, int64_t mtime);
/* Makes a regular file hold what `source` holds, and keeps its inode. */
int act_overwrite(struct spot spot, int source, uint64_t size);

/*
 * Gives an entry that is as `now` the owner, extended attributes and mode of `wanted`. `xattrs` is
 * NULL to leave those alone. What only root may set is passed over for other users.
 */
int act_set_attributes(struct spot spot, const struct file_state *now,
                       const struct file_state *wanted, const struct xattrs *xattrs);
bool owner_can_be_restored(const struct file_state *now, const struct file_state *wanted);

#endif
