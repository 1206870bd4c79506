#include "shim/log/relocate.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/log/home.h"

/* A live directory on the way down a tree. Its mirror is made only if something goes into it. */
struct descent {
    struct writer *writer;
    struct descent *above;
    const char *name;
    int directory;
    int mirror;
    uint64_t device;
    bool has_sidecars;
};

static int descent_mirror(struct descent *descent)
{
    if (descent->mirror < 0) {
        int above = descent_mirror(descent->above);
        descent->mirror = above < 0 ? above : home_make(above, descent->name);
    }
    return descent->mirror;
}

static void gather_here(struct descent *descent);

static int gather_entry(void *context, const char *name, unsigned char type)
{
    struct descent *descent = context;
    if (name_is_history(name)) {
        descent->has_sidecars |= strcmp(name, STORE_NAME) != 0;
        return 0;
    }
    if (type != DT_DIR && type != DT_UNKNOWN)
        return 0;
    struct descent inner = {descent->writer, descent, name, home_open(descent->directory, name), -1,
                            descent->device, false};
    struct file_info info;
    struct file_info other;
    const char *state = descent->writer->places.state;
    if (sys_stat_fd(inner.directory, &info) == 0 && info.device == descent->device &&
        sys_stat(inner.directory, STORE_NAME, AT_SYMLINK_NOFOLLOW, &other) != 0 &&
        (strcmp(name, "wayback") != 0 || sys_stat(AT_FDCWD, state, 0, &other) ||
         other.state.id != info.state.id))
        gather_here(&inner);
    sys_close(inner.mirror);
    sys_close(inner.directory);
    return 0;
}

static void gather_here(struct descent *descent)
{
    struct file_info info;
    sys_list(descent->directory, gather_entry, descent);
    if (!descent->has_sidecars || sys_stat_fd(descent->directory, &info) ||
        info.state.uid != descent->writer->user || descent_mirror(descent) < 0)
        return;
    struct timespec mtime = directory_mtime(descent->directory);
    home_empty_into(descent->writer, descent->directory, descent->mirror, HOME_LOOSE_SIDECARS);
    directory_restore_mtime(descent->directory, mtime);
}

void history_gather(struct writer *writer, int directory, int mirror)
{
    struct file_info info;
    sys_stat_fd(directory, &info);
    struct descent top = {writer, NULL, "", directory, mirror, info.device, false};
    gather_here(&top);
}

/* Walks the stores that can hold a mirror of a folder: those above it, then the user's. */
struct store_walk {
    const struct level *next;
    const struct level *top; /* of the current store; NULL for the user's */
    const char *base;
    int user_stores_seen;
};

static bool next_store(const struct writer *writer, struct store_walk *walk)
{
    while (walk->next && !walk->next->has_store)
        walk->next = walk->next->parent;
    if ((walk->top = walk->next)) {
        walk->base = walk->top->path;
        walk->next = walk->top->parent;
        return true;
    }
    walk->base = walk->user_stores_seen ? writer->places.spare_state : writer->places.state;
    return walk->user_stores_seen++ < 2;
}

/* Returns the length of the store's own path. */
static size_t mirror_path(struct writer *writer, const struct store_walk *walk,
                          const struct level *level, const char *name)
{
    struct text text = text_start(writer->path, sizeof writer->path);
    text_add(&text, walk->base);
    text_add(&text, walk->top ? "/" STORE_NAME : "/" USER_STORE_NAME);
    size_t length = text.length;
    text_add(&text, level->path + (walk->top ? walk->top->length : 0));
    text_add(&text, "/");
    text_add(&text, name);
    return length;
}

/* Opens the parent of the entry's mirror in this store. -ENOENT if there is no such mirror. */
static int open_above_mirror(struct writer *writer, const struct store_walk *walk,
                             struct entry entry)
{
    struct file_info info;
    mirror_path(writer, walk, entry.folder->level, entry.name);
    int error = sys_stat(AT_FDCWD, writer->path, AT_SYMLINK_NOFOLLOW, &info);
    if (error && error != -ENAMETOOLONG)
        return -ENOENT;
    mirror_path(writer, walk, entry.folder->level, ".");
    int fd = sys_open(AT_FDCWD, writer->path, O_PATH | O_DIRECTORY, 0);
    if (fd >= 0 && sys_stat(fd, entry.name, AT_SYMLINK_NOFOLLOW, &info) == 0 &&
        S_ISDIR(info.state.mode) && info.state.uid == writer->user)
        return fd;
    sys_close(fd);
    return fd == -EMFILE ? fd : -ENOENT;
}

/* Opens a directory that is about to go. If its own mode locks us out, lifts that for the while. */
static int open_doomed(const struct writer *writer, struct entry entry,
                       const struct file_state *state, bool *is_unlocked)
{
    *is_unlocked =
        writer->user != 0 && state->uid == writer->user && (state->mode & S_IRWXU) != S_IRWXU &&
        SYS(fchmodat, entry.folder->fd, entry.name, (state->mode & ALLPERMS) | S_IRWXU) == 0;
    return home_open(entry.folder->fd, entry.name);
}

static void close_doomed(int fd, struct entry entry, const struct file_state *state,
                         bool is_unlocked)
{
    sys_close(fd);
    if (is_unlocked)
        SYS(fchmodat, entry.folder->fd, entry.name, state->mode & ALLPERMS);
}

static int note_remains(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct remains *remains = context;
    *(name_is_history(name) ? &remains->has_sidecars : &remains->has_files) = true;
    return remains->has_files && !remains->is_thorough;
}

int history_survey(struct writer *writer, struct entry directory, const struct file_state *state,
                   struct remains *remains)
{
    if (S_ISDIR(state->mode)) {
        bool is_unlocked;
        int fd = open_doomed(writer, directory, state, &is_unlocked);
        int error = fd < 0 ? fd : sys_list(fd, note_remains, remains);
        close_doomed(fd, directory, state, is_unlocked);
        if (error < 0 && !error_is_about_path(error))
            return error;
    }
    struct store_walk walk = {.next = directory.folder->level};
    while (!remains->has_mirror && next_store(writer, &walk)) {
        int fd = open_above_mirror(writer, &walk, directory);
        sys_close(fd);
        if (fd == -EMFILE)
            return fd;
        remains->has_mirror = fd >= 0;
    }
    return 0;
}

/* For a directory that we may remove but not write in: an empty one takes its place. */
static int swap_for_empty(struct entry directory, const char *tomb)
{
    int parent = directory.folder->fd;
    int fd = home_make(parent, tomb);
    sys_close(fd);
    int error =
        fd < 0 ? fd : (int)SYS(renameat2, parent, directory.name, parent, tomb, RENAME_EXCHANGE);
    if (error)
        SYS(unlinkat, parent, tomb, AT_REMOVEDIR);
    return error;
}

static int entomb_sidecars(struct writer *writer, struct entry directory,
                           const struct file_state *state, int home, const char *tomb)
{
    bool is_unlocked;
    int from = open_doomed(writer, directory, state, &is_unlocked);
    int to = from < 0 ? from : home_make(home, tomb);
    struct timespec mtime = directory_mtime(from);
    int error = to < 0 ? to : home_empty_into(writer, from, to, HOME_SIDECARS);
    directory_restore_mtime(from, mtime);
    sys_close(to);
    close_doomed(from, directory, state, is_unlocked);
    return error;
}

int history_entomb(struct writer *writer, struct entry directory, const struct file_state *state,
                   const struct remains *remains, uint64_t number)
{
    char tomb[NAME_CAPACITY];
    numbered_name_format(tomb, TOMB_PREFIX, number);
    int home = folder_home(writer, directory.folder);
    int error = home < 0 ? home : 0;
    struct store_walk walk = {.next = directory.folder->level};
    while (!error && remains->has_mirror && next_store(writer, &walk)) {
        int above = open_above_mirror(writer, &walk, directory);
        if (above != -ENOENT)
            error = above < 0 ? above : home_move(writer, above, directory.name, home, tomb);
        sys_close(above);
    }
    if (error || !remains->has_sidecars)
        return error;
    error = entomb_sidecars(writer, directory, state, home, tomb);
    bool is_locked_out = (error == -EACCES || error == -EPERM) && !remains->has_files;
    return is_locked_out ? swap_for_empty(directory, tomb) : error;
}

int history_exhume(struct writer *writer, struct entry directory, uint64_t number)
{
    char tomb[NAME_CAPACITY];
    numbered_name_format(tomb, TOMB_PREFIX, number);
    struct folder *parent = directory.folder;
    int home = folder_home(writer, parent);
    if (home != parent->fd)
        return home < 0 ? home : home_move(writer, home, tomb, home, directory.name);
    struct timespec parent_mtime = directory_mtime(home);
    int from = home_open(home, tomb);
    int to = from < 0 ? from : home_open(home, directory.name);
    struct timespec mtime = directory_mtime(to);
    int error = to < 0 ? to : home_empty_into(writer, from, to, HOME_SIDECARS);
    directory_restore_mtime(to, mtime);
    /* Mirrors of inner directories may be left; a store can hold those. */
    if (!error && SYS(unlinkat, home, tomb, AT_REMOVEDIR))
        error = home_move(writer, home, tomb, to, STORE_NAME);
    directory_restore_mtime(home, parent_mtime);
    sys_close(from);
    sys_close(to);
    return error;
}

static bool level_is_within(const struct level *level, const struct level *top)
{
    while (level && level != top)
        level = level->parent;
    return level == top;
}

static int move_within_store(struct writer *writer, const struct store_walk *walk, int above,
                             struct entry from, struct entry to)
{
    size_t length = mirror_path(writer, walk, to.folder->level, "");
    writer->path[length] = '\0';
    int store = sys_open(AT_FDCWD, writer->path, O_PATH | O_DIRECTORY, 0);
    int parent = store < 0 ? store : sys_ensure_path(store, writer->path + length + 1, O_NOFOLLOW);
    int error = parent < 0 ? parent : home_move(writer, above, from.name, parent, to.name);
    sys_close(parent);
    sys_close(store);
    return error;
}

/* A directory that has left its store for a place of sidecars takes its mirror along as a store. */
static int move_out_of_store(struct writer *writer, int above, struct entry from, struct entry to)
{
    if (to.folder->placement == PLACEMENT_SIDECAR) {
        int directory = home_open(to.folder->fd, to.name);
        struct timespec mtime = directory_mtime(directory);
        int error =
            directory < 0 ? directory : home_move(writer, above, from.name, directory, STORE_NAME);
        if (!error)
            sys_close(store_create(directory));
        directory_restore_mtime(directory, mtime);
        sys_close(directory);
        if (!error || (error = folder_fall_back(writer, to.folder, error)) != ERROR_TRY_AGAIN)
            return error;
    }
    int home = folder_home(writer, to.folder);
    return home < 0 ? home : home_move(writer, above, from.name, home, to.name);
}

static int move_mirrors(struct writer *writer, struct entry from, struct entry to)
{
    int error = 0;
    struct store_walk walk = {.next = from.folder->level};
    while (!error && next_store(writer, &walk)) {
        int above = open_above_mirror(writer, &walk, from);
        if (above < 0)
            error = above == -ENOENT ? 0 : above;
        else if (!walk.top || level_is_within(to.folder->level, walk.top))
            error = move_within_store(writer, &walk, above, from, to);
        else
            error = move_out_of_store(writer, above, from, to);
        sys_close(above);
    }
    return error;
}

static int gather_if_entered_store(struct writer *writer, struct entry from, struct entry to)
{
    struct file_info info;
    if (to.folder->placement != PLACEMENT_STORE || from.folder->level->is_delicate)
        return 0;
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION;
    int home = folder_home(writer, to.folder);
    if (home < 0)
        return home;
    sys_stat_fd(to.folder->fd, &info);
    struct descent parent = {writer, NULL, "", to.folder->fd, home, info.device, false};
    return gather_entry(&parent, to.name, DT_DIR);
}

int history_follow_rename(struct writer *writer, struct entry from, struct entry to)
{
    int error = move_mirrors(writer, from, to);
    return error ? error : gather_if_entered_store(writer, from, to);
}

int history_follow_exchange(struct writer *writer, struct entry first, struct entry second)
{
    /* Unlike a rename, this can't be started over half-way. */
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION;
    char name[NAME_CAPACITY];
    numbered_name_format(name, TEMPORARY_PREFIX, (uint64_t)shared_stamp(writer->shared));
    struct entry aside = {first.folder, name};
    int error = move_mirrors(writer, first, aside);
    if (!error)
        error = history_follow_rename(writer, second, first);
    return error ? error : history_follow_rename(writer, aside, second);
}
