/* System calls that change files, each through the capture layer unless the entry is unlogged. */
#ifndef WAYBACK_ACT_H
#define WAYBACK_ACT_H

#include "cli/history/xattrs.h"
#include "sys.h"

/* An entry of an open directory. */
struct dir_entry {
    int dirfd;
    const char *name;
    bool is_logged;
};

/* All return a negative errno. None follows a symbolic link. */
int act_mkdir(struct dir_entry entry, mode_t mode);
int act_remove(struct dir_entry entry, bool is_directory);
int act_rename(struct dir_entry from, struct dir_entry to, unsigned flags); /* logged if `to` is */
int act_link(struct dir_entry from, struct dir_entry to);
int act_chmod(struct dir_entry entry, mode_t mode);
int act_set_times(struct dir_entry entry, int64_t atime, int64_t mtime);
/* Makes a regular file hold what `source` holds, and keeps its inode. */
int act_overwrite(struct dir_entry entry, int source, uint64_t size);

/*
 * Makes an entry of the node's type and content, with the permissions of `mode`; unlogged. A
 * failure with a `why` is one to rebuild, and one with only an `error` is one to write. Either may
 * leave the entry half made.
 */
struct rebuilt act_make(struct dir_entry entry, struct history *history, const struct node *node,
                        mode_t mode);

/*
 * Gives an entry that is as `now` the owner, extended attributes and mode of `wanted`. `xattrs` is
 * NULL to leave those alone. What only root may set is passed over for other users.
 */
int act_set_attributes(struct dir_entry entry, const struct file_state *now,
                       const struct file_state *wanted, const struct xattrs *xattrs);
bool owner_can_be_restored(const struct file_state *now, const struct file_state *wanted);

#endif
