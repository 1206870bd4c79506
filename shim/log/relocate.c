#include "shim/log/relocate.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/log/home.h"
#include "shim/log/store.h"

/* A live directory on the way down a tree. Its store home is made when something goes into it. */
struct descent {
    struct writer *writer;
    struct descent *above;
    const char *name;
    int directory;
    int store_home;
    uint64_t device;
    bool has_sidecars;
};

static int descent_store_home(struct descent *descent)
{
    if (descent->store_home < 0) {
        int above = descent_store_home(descent->above);
        descent->store_home = above < 0 ? above : home_make(above, descent->name);
    }
    return descent->store_home;
}

static void gather_here(struct descent *descent);

/* Another file system, a tree with a store of its own, and the state directory are left alone. */
static bool is_gathered(const struct descent *inner)
{
    struct file_info info;
    struct file_info other;
    if (sys_stat_fd(inner->directory, &info) || info.device != inner->device)
        return false;
    if (sys_stat(inner->directory, STORE_NAME, AT_SYMLINK_NOFOLLOW, &other) == 0)
        return false;
    bool is_state = strcmp(inner->name, "wayback") == 0 &&
                    sys_stat(AT_FDCWD, inner->writer->user_dirs.state, 0, &other) == 0 &&
                    other.state.id == info.state.id;
    return !is_state;
}

static int gather_entry(void *context, const char *name, unsigned char type)
{
    struct descent *descent = context;
    if (name_is_history(name)) {
        descent->has_sidecars |= !name_is_store(name);
        return 0;
    }
    if (type != DT_DIR && type != DT_UNKNOWN)
        return 0;
    struct descent inner = {.writer = descent->writer,
                            .above = descent,
                            .name = name,
                            .directory = home_open(descent->directory, name),
                            .store_home = -1,
                            .device = descent->device};
    if (is_gathered(&inner))
        gather_here(&inner);
    sys_close(inner.store_home);
    sys_close(inner.directory);
    return 0;
}

static void gather_here(struct descent *descent)
{
    struct file_info info;
    sys_list(descent->directory, gather_entry, descent);
    if (!descent->has_sidecars || sys_stat_fd(descent->directory, &info))
        return;
    if (info.state.uid != descent->writer->user || descent_store_home(descent) < 0)
        return;
    struct timespec mtime = directory_mtime(descent->directory);
    home_empty_into(descent->writer, descent->directory, descent->store_home, HOME_LOOSE_SIDECARS);
    directory_restore_mtime(descent->directory, mtime);
}

void relocate_sidecars(struct writer *writer, int directory, int store_home)
{
    struct file_info info;
    sys_stat_fd(directory, &info);
    struct descent top = {writer, NULL, "", directory, store_home, info.device, false};
    gather_here(&top);
}

/* Walks the stores that can hold a directory's history: those above it, then the user's. */
struct store_walk {
    const struct dir_policy *next;
    const struct dir_policy *top; /* of the current store; NULL for the user's */
    const char *base;
    const char *name;
    const struct dir_policy *mount_top; /* until its store has had its turn */
    bool is_git_store_next;
    int user_stores_seen;
};

static struct store_walk walk_stores_of(const struct live_dir *dir)
{
    return (struct store_walk){.next = dir->policy, .mount_top = dir->policy->mount_top};
}

static bool next_store(struct writer *writer, struct store_walk *walk)
{
    if (walk->is_git_store_next) {
        walk->is_git_store_next = false;
        walk->name = GIT_STORE_PATH;
        return true;
    }
    while (walk->next && !walk->next->has_store)
        walk->next = walk->next->parent;
    walk->top = walk->next;
    if (walk->top) {
        walk->base = walk->top->path;
        walk->name = STORE_NAME;
        walk->is_git_store_next = walk->top->git_store == GIT_STORE_PRESENT;
        walk->next = walk->top->parent;
        return true;
    }
    if (walk->mount_top) {
        walk->top = walk->mount_top;
        walk->base = walk->top->path;
        walk->name = writer->user_dirs.mount_store;
        walk->mount_top = NULL;
        return true;
    }
    walk->name = USER_STORE_NAME;
    /* The user has two: in the state directory, and in the spare one. */
    const struct user_dirs *dirs = &writer->user_dirs;
    const char *state = user_dirs_is_rescued(writer) ? dirs->refuge : dirs->state;
    walk->base = walk->user_stores_seen ? dirs->spare_state : state;
    return walk->user_stores_seen++ < 2;
}

/* Puts the path of an entry's store home in writer->path. Returns the length of the store's. */
static size_t store_home_path(struct writer *writer, const struct store_walk *walk,
                              const struct dir_policy *policy, const char *name)
{
    struct text text = text_start(writer->path, sizeof writer->path);
    text_add(&text, walk->base);
    text_add(&text, "/");
    text_add(&text, walk->name);
    size_t length = text.length;
    text_add(&text, policy->path + (walk->top ? walk->top->length : 0));
    text_add(&text, "/");
    text_add(&text, name);
    return length;
}

/* 0 if the entry has a home in this store; else -ENOENT, or -EMFILE. */
static int find_store_home(struct writer *writer, const struct store_walk *walk, struct entry entry)
{
    struct file_info info;
    store_home_path(writer, walk, entry.dir->policy, entry.name);
    if (sys_stat_deep(writer->path, &info) == -EMFILE)
        return -EMFILE;
    return S_ISDIR(info.state.mode) && info.state.uid == writer->user ? 0 : -ENOENT;
}

/* Opens the parent of that home, or gives those errors. */
static int open_store_home_parent(struct writer *writer, const struct store_walk *walk,
                                  struct entry entry)
{
    int error = find_store_home(writer, walk, entry);
    if (error)
        return error;
    store_home_path(writer, walk, entry.dir->policy, ".");
    int fd = sys_open(AT_FDCWD, writer->path, O_PATH | O_DIRECTORY, 0);
    return fd >= 0 || fd == -EMFILE ? fd : -ENOENT;
}

/* Lifts the mode of a directory that is about to go, if that locks us out. True if it did. */
static bool unlock_doomed(const struct writer *writer, struct entry entry,
                          const struct file_state *state)
{
    bool is_own = writer->user != 0 && state->uid == writer->user;
    bool locks_us_out = is_own && (state->mode & S_IRWXU) != S_IRWXU;
    return locks_us_out &&
           SYS(fchmodat, entry.dir->fd, entry.name, (state->mode & ALLPERMS) | S_IRWXU) == 0;
}

static void relock_doomed(struct entry entry, const struct file_state *state)
{
    SYS(fchmodat, entry.dir->fd, entry.name, state->mode & ALLPERMS);
}

static int note_entry(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct dir_contents *contents = context;
    if (name_is_history(name))
        contents->has_sidecars = true;
    else
        contents->has_files = true;
    return contents->has_files && !contents->is_thorough;
}

int relocate_survey(struct writer *writer, struct entry directory, const struct file_state *state,
                    struct dir_contents *contents)
{
    if (S_ISDIR(state->mode)) {
        bool is_unlocked = unlock_doomed(writer, directory, state);
        int error = sys_list_at(directory.dir->fd, directory.name, note_entry, contents);
        if (is_unlocked)
            relock_doomed(directory, state);
        if (error < 0 && !error_is_about_path(error))
            return error;
    }
    struct store_walk walk = walk_stores_of(directory.dir);
    while (!contents->has_store_home && next_store(writer, &walk)) {
        int error = find_store_home(writer, &walk, directory);
        if (error == -EMFILE)
            return error;
        contents->has_store_home = !error;
    }
    return 0;
}

/* For a directory that we may remove but not write in: an empty one takes its place. */
static int swap_for_empty(struct entry directory, const char *tombstone)
{
    int parent = directory.dir->fd;
    int fd = home_make(parent, tombstone);
    sys_close(fd);
    int error =
        fd < 0 ? fd
               : (int)SYS(renameat2, parent, directory.name, parent, tombstone, RENAME_EXCHANGE);
    if (error)
        SYS(unlinkat, parent, tombstone, AT_REMOVEDIR);
    return error;
}

static int move_sidecars_to_tombstone(struct writer *writer, struct entry directory,
                                      const struct file_state *state, int home,
                                      const char *tombstone)
{
    bool is_unlocked = unlock_doomed(writer, directory, state);
    int from = home_open(directory.dir->fd, directory.name);
    int to = from < 0 ? from : home_make(home, tombstone);
    struct timespec mtime = directory_mtime(from);
    int error = to < 0 ? to : home_empty_into(writer, from, to, HOME_SIDECARS);
    directory_restore_mtime(from, mtime);
    sys_close(to);
    sys_close(from);
    if (is_unlocked)
        relock_doomed(directory, state);
    return error;
}

int relocate_to_tombstone(struct writer *writer, struct entry directory,
                          const struct file_state *state, const struct dir_contents *contents,
                          uint64_t number)
{
    char tombstone[NAME_CAPACITY];
    numbered_name_format(tombstone, TOMBSTONE_PREFIX, number);
    int home = live_dir_home(writer, directory.dir);
    int error = home < 0 ? home : 0;
    struct store_walk walk = walk_stores_of(directory.dir);
    while (!error && contents->has_store_home && next_store(writer, &walk)) {
        int above = open_store_home_parent(writer, &walk, directory);
        if (above != -ENOENT)
            error = above < 0 ? above : home_move(writer, above, directory.name, home, tombstone);
        sys_close(above);
    }
    if (error || !contents->has_sidecars)
        return error;
    error = move_sidecars_to_tombstone(writer, directory, state, home, tombstone);
    bool is_locked_out = (error == -EACCES || error == -EPERM) && !contents->has_files;
    return is_locked_out ? swap_for_empty(directory, tombstone) : error;
}

int relocate_from_tombstone(struct writer *writer, struct entry directory, uint64_t number)
{
    char tombstone[NAME_CAPACITY];
    numbered_name_format(tombstone, TOMBSTONE_PREFIX, number);
    struct live_dir *parent = directory.dir;
    int home = live_dir_home(writer, parent);
    if (home != parent->fd)
        return home < 0 ? home : home_move(writer, home, tombstone, home, directory.name);
    struct timespec parent_mtime = directory_mtime(home);
    int from = home_open(home, tombstone);
    int to = from < 0 ? from : home_open(home, directory.name);
    struct timespec mtime = directory_mtime(to);
    int error = to < 0 ? to : home_empty_into(writer, from, to, HOME_SIDECARS);
    directory_restore_mtime(to, mtime);
    /* Homes of inner directories may be left; a store can hold those. */
    if (!error && SYS(unlinkat, home, tombstone, AT_REMOVEDIR))
        error = home_move(writer, home, tombstone, to, STORE_NAME);
    directory_restore_mtime(home, parent_mtime);
    sys_close(from);
    sys_close(to);
    return error;
}

static bool is_within(const struct dir_policy *policy, const struct dir_policy *top)
{
    while (policy && policy != top)
        policy = policy->parent;
    return policy == top;
}

static int move_within_store(struct writer *writer, const struct store_walk *walk, int above,
                             struct entry from, struct entry to)
{
    size_t length = store_home_path(writer, walk, to.dir->policy, "");
    writer->path[length] = '\0';
    int store = sys_open(AT_FDCWD, writer->path, O_PATH | O_DIRECTORY, 0);
    int parent = store < 0 ? store : sys_ensure_path(store, writer->path + length + 1, O_NOFOLLOW);
    int error = parent < 0 ? parent : home_move(writer, above, from.name, parent, to.name);
    sys_close(parent);
    sys_close(store);
    return error;
}

/* A directory that leaves its store for a tree of sidecars takes its history along, as a store. */
int relocate_store_home(struct writer *writer, int above, const char *name, struct entry to)
{
    if (to.dir->placement == PLACEMENT_SIDECAR) {
        int directory = home_open(to.dir->fd, to.name);
        struct timespec mtime = directory_mtime(directory);
        int error =
            directory < 0 ? directory : home_move(writer, above, name, directory, STORE_NAME);
        if (!error)
            sys_close(store_create(directory, STORE_NAME));
        directory_restore_mtime(directory, mtime);
        sys_close(directory);
        if (error)
            error = live_dir_fall_back(writer, to.dir, error);
        if (error != ERROR_TRY_AGAIN)
            return error;
    }
    int home = live_dir_home(writer, to.dir);
    return home < 0 ? home : home_move(writer, above, name, home, to.name);
}

static int move_store_homes(struct writer *writer, struct entry from, struct entry to)
{
    int error = 0;
    struct store_walk walk = walk_stores_of(from.dir);
    while (!error && next_store(writer, &walk)) {
        int above = open_store_home_parent(writer, &walk, from);
        if (above < 0)
            error = above == -ENOENT ? 0 : above;
        else if (!walk.top || is_within(to.dir->policy, walk.top))
            error = move_within_store(writer, &walk, above, from, to);
        else
            error = relocate_store_home(writer, above, from.name, to);
        sys_close(above);
    }
    return error;
}

/* A directory must not bring sidecars into a tree with a store, or into another user's. */
static int gather_if_entered_store(struct writer *writer, struct entry from, struct entry to)
{
    struct file_info info;
    bool is_given = to.dir->policy->is_in_others_tree && !from.dir->policy->is_in_others_tree;
    bool bars_sidecars = to.dir->placement == PLACEMENT_STORE || is_given;
    if (!bars_sidecars || from.dir->policy->shuns_sidecars)
        return 0;
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION;
    int home = live_dir_home(writer, to.dir);
    if (home < 0)
        return home;
    sys_stat_fd(to.dir->fd, &info);
    struct descent parent = {writer, NULL, "", to.dir->fd, home, info.device, false};
    return gather_entry(&parent, to.name, DT_DIR);
}

int relocate_after_rename(struct writer *writer, struct entry from, struct entry to)
{
    int error = move_store_homes(writer, from, to);
    return error ? error : gather_if_entered_store(writer, from, to);
}

int relocate_after_exchange(struct writer *writer, struct entry first, struct entry second)
{
    /* Unlike a rename, this can't be started over half-way. */
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION;
    char name[NAME_CAPACITY];
    numbered_name_format(name, TEMPORARY_PREFIX, (uint64_t)shared_stamp(writer->shared));
    struct entry aside = {first.dir, name};
    int error = move_store_homes(writer, first, aside);
    if (!error)
        error = relocate_after_rename(writer, second, first);
    return error ? error : relocate_after_rename(writer, aside, second);
}
