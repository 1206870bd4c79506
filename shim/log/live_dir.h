/* An open directory, and the home in which this process writes its history. */
#ifndef WAYBACK_LIVE_DIR_H
#define WAYBACK_LIVE_DIR_H

#include "shim/log/dir_policy.h"

struct live_dir_key {
    uint64_t device;
    uint64_t inode; /* not its id, which a copy-up changes; while it is open, no other gets it */
    uint64_t mount;
};

struct live_dir {
    struct live_dir_key key;
    struct dir_policy *policy;
    int fd;
    int home; /* -1 until it is needed; `fd` itself for sidecars */
    enum placement placement;
    bool is_pseudo; /* in /proc or the like, wherever that is mounted */
    bool is_on_overlay;
    struct log *logs;
    int64_t names_changed; /* when this process last changed a name in it, or 0 */
    uint64_t last_use;     /* as the writer counts them */
    UT_hash_handle hh;
};

static inline struct live_dir_key live_dir_key_of(const struct file_info *info)
{
    return (struct live_dir_key){info->device, info->inode, info->mount};
}

struct live_dir *live_dir_cached(struct writer *writer, struct live_dir_key key);
/* Opens the directory that `info` describes. -ENOENT if `path` has come to lead elsewhere. */
int live_dir_open(struct writer *writer, int dirfd, const char *path, const struct file_info *info,
                  struct live_dir **dir);
/* Seals its names, if this process has changed any. */
void live_dir_close(struct writer *writer, struct live_dir *dir);
/* Closes it if it is open, so that its placement is decided afresh. */
void live_dir_reconsider(struct writer *writer, struct live_dir_key key);

/* Returns the home's descriptor, which `dir` owns. Makes it if need be. */
int live_dir_home(struct writer *writer, struct live_dir *dir);
/*
 * If `error` says that the home is not ours to write, moves on to the user's store and returns
 * ERROR_TRY_AGAIN. Returns `error` otherwise.
 */
int live_dir_fall_back(struct writer *writer, struct live_dir *dir, int error);

/* Creates a file in the home, and leaves the directory's mtime as it was. */
int live_dir_create(const struct live_dir *dir, const char *name, mode_t mode);
void live_dir_delete(const struct live_dir *dir, const char *name);

#endif
