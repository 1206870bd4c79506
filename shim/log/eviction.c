#include "shim/log/eviction.h"

#include <fcntl.h>
#include <string.h>

#include "shim/log/home.h"
#include "shim/log/placement.h"
#include "shim/log/store.h"
#include "trace.h"

#define SPARE_STATE_PARENT "/var/tmp"
#define SPARE_STATE_NAME_PREFIX (&SPARE_STATE_PREFIX[sizeof SPARE_STATE_PARENT])

enum {
    MOST_OWNERS = 8
};

struct eviction {
    struct writer *writer;
    const struct live_dir *dir;
    uid_t new_owner;
    uid_t owner; /* of the last history that was found in the way */
};

static int find_obstacle(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct eviction *eviction = context;
    struct file_info info;
    if (!name_is_history(name) || sys_stat(eviction->dir->fd, name, AT_SYMLINK_NOFOLLOW, &info))
        return 0;
    uid_t user = eviction->writer->user;
    eviction->owner = info.state.uid;
    return info.state.uid != eviction->new_owner && (info.state.uid == user || user == 0);
}

/* Closes `home`, and opens the one at a relative path from it. No link is followed. */
static int descend(const struct eviction *eviction, int home, const char *path)
{
    char *rest = eviction->writer->path;
    text_copy(rest, sizeof eviction->writer->path, path);
    for (char *part; home >= 0 && (part = strsep(&rest, "/"));) {
        if (!part[0])
            continue;
        int inner = home_make_for(eviction->writer, eviction->owner, home, part);
        sys_close(home);
        home = inner;
    }
    return home;
}

/* Another user's state directory is not known here, but their commands read the spare one too. */
static int open_others_home(const struct eviction *eviction, const struct dir_policy *policy)
{
    const struct dir_policy *top = policy->mount_top;
    struct file_info spare_parent;
    struct file_info mount;
    sys_stat(AT_FDCWD, SPARE_STATE_PARENT, 0, &spare_parent);
    bool is_other_disk = top->parent && spare_parent.device != policy->device;
    bool stays_on_mount = is_other_disk && sys_stat(AT_FDCWD, top->path, 0, &mount) == 0 &&
                          (mount.state.uid == 0 || mount.state.uid == eviction->owner);
    char store[NAME_CAPACITY];
    struct text text = text_start(store, sizeof store);
    text_add(&text, stays_on_mount ? MOUNT_STORE_PREFIX : SPARE_STATE_NAME_PREFIX);
    text_add_decimal(&text, eviction->owner);
    text_add(&text, stays_on_mount ? "" : "/" USER_STORE_NAME);
    int base = sys_open(AT_FDCWD, stays_on_mount ? top->path : SPARE_STATE_PARENT,
                        O_PATH | O_DIRECTORY, 0);
    return descend(eviction, descend(eviction, base, store),
                   policy->path + (stays_on_mount ? top->length : 0));
}

static int open_home_outside(const struct eviction *eviction, const struct dir_policy *policy)
{
    struct writer *writer = eviction->writer;
    if (eviction->owner != writer->user)
        return open_others_home(eviction, policy);
    const struct dir_policy *top = policy->mount_top;
    bool stays_on_mount = placement_outside_tree(writer, policy) == PLACEMENT_MOUNT_STORE;
    int store = stays_on_mount ? store_open_on_mount(writer, top) : -1;
    if (store >= 0)
        return descend(eviction, store, policy->path + top->length);
    return descend(eviction, user_dirs_open(writer, USER_STORE_NAME), policy->path);
}

/* The store in .git serves the work tree, and so goes into the home of that. */
static int evict_git_store(const struct eviction *eviction)
{
    struct file_info store;
    const struct live_dir *git = eviction->dir;
    bool has_store = sys_stat(git->fd, GIT_STORE_NAME, AT_SYMLINK_NOFOLLOW, &store) == 0 &&
                     store.state.uid == eviction->owner;
    if (!has_store || !git->policy->parent)
        return 0;
    int home = open_home_outside(eviction, git->policy->parent);
    if (home < 0)
        return home;
    int error =
        home_move_for(eviction->writer, eviction->owner, git->fd, GIT_STORE_NAME, home, STORE_NAME);
    sys_close(home);
    return error;
}

static int evict_owner(const struct eviction *eviction)
{
    const struct dir_policy *policy = eviction->dir->policy;
    TRACE("fallback %s/: has a new owner, so the history of user %d moves out", policy->path,
          (int)eviction->owner);
    int error = evict_git_store(eviction);
    int home = error ? error : open_home_outside(eviction, policy);
    error = home < 0 ? home
                     : home_empty_for(eviction->writer, eviction->owner, eviction->dir->fd, home,
                                      HOME_OWN_SIDECARS);
    sys_close(home);
    return error;
}

int eviction_clear(struct writer *writer, const struct live_dir *dir, uid_t new_owner)
{
    struct eviction eviction = {.writer = writer, .dir = dir, .new_owner = new_owner};
    int found = sys_list(dir->fd, find_obstacle, &eviction);
    if (found <= 0)
        return found;
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION;
    struct timespec mtime = directory_mtime(dir->fd);
    int error = 0;
    /* A program of the old owner's may go on adding to it. */
    for (int owners = 0; !error && found > 0 && owners < MOST_OWNERS; owners++) {
        error = evict_owner(&eviction);
        found = sys_list(dir->fd, find_obstacle, &eviction);
    }
    directory_restore_mtime(dir->fd, mtime);
    writer_announce_layout(writer, false);
    return error;
}
