/* An open directory, and the home in which this process writes its history. */
#ifndef WAYBACK_LIVE_DIR_H
#define WAYBACK_LIVE_DIR_H

#include "shim/log/dir_policy.h"

struct folder_key {
    uint64_t device;
    uint64_t id;
    uint64_t mount;
};

struct folder {
    struct folder_key key;
    struct level *level;
    int fd;
    int home; /* -1 until it is needed; `fd` itself for sidecars */
    enum placement placement;
    bool is_pseudo; /* in /proc or the like, wherever that is mounted */
    struct log *logs;
    int64_t names_changed; /* when this process last changed a name in it, or 0 */
    UT_hash_handle hh;
};

static inline struct folder_key folder_key_of(const struct file_info *info)
{
    return (struct folder_key){info->device, info->state.id, info->mount};
}

struct folder *folder_cached(struct writer *writer, struct folder_key key);
/* Opens the directory that `info` describes. -ENOENT if `path` has come to lead elsewhere. */
int folder_open(struct writer *writer, int dirfd, const char *path, const struct file_info *info,
                struct folder **folder);
void folder_close(struct writer *writer, struct folder *folder);
void folder_reconsider(struct writer *writer, struct folder_key key); /* closes it, if it is open */

/* Where the history of a directory goes. `state` is NULL for one that does not exist. */
enum placement placement_of(struct writer *writer, const struct level *level,
                            const struct file_state *state);

/* Returns the home's descriptor, which the folder owns. Makes it if need be. */
int folder_home(struct writer *writer, struct folder *folder);
/*
 * If `error` says that the home is not ours to write, moves on to the user's store and returns
 * ERROR_TRY_AGAIN. Returns `error` otherwise.
 */
int folder_fall_back(struct writer *writer, struct folder *folder, int error);

/* Creates a file in the home, and leaves the directory's mtime as it was. */
int folder_create(const struct folder *folder, const char *name, mode_t mode);
void folder_delete(const struct folder *folder, const char *name);
void folder_sync(const struct folder *folder); /* makes the names in its home durable */

/* Opens a level's own store. If it has to make one, it gathers the sidecars beneath it. */
int store_open(struct writer *writer, struct level *level);
/* Makes an empty store in a directory unless it has one, and opens it. */
int store_create(int dirfd);

#endif
