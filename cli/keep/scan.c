#include "cli/keep/scan.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/gc/rebuildable.h"
#include "hash.h"
#include "layout.h"

/* What the listing of one directory has shown so far. */
struct reading {
    struct scan *scan;
    struct folder *folder;
    const struct file_info *mount; /* any directory on the tree's own */
    bool has_rules;                /* an entry may be excluded; asking costs more than looking */
    bool has_marker;
    bool has_repository;
};

static int fail_entry(struct scanned *entry, int error)
{
    entry->fate = ENTRY_FAILED;
    return entry->error = error;
}

/* A bind mount or a subvolume counts as part of the mount above it. */
static bool is_on_mount(const struct file_info *info, const struct file_info *mount)
{
    return info->device == mount->device || (info->mount && info->mount == mount->mount);
}

static void add_entry(struct reading *reading, int dirfd, const char *name)
{
    struct scan *scan = reading->scan;
    struct file_info info;
    int error = sys_stat(dirfd, name, AT_SYMLINK_NOFOLLOW, &info);
    if (error == -ENOENT)
        return;
    struct scanned entry = {.name = arena_string(&scan->arena, name),
                            .state = info.state,
                            .changed = info.changed,
                            .space = file_space(&info)};
    if (error)
        fail_entry(&entry, error);
    else if (S_ISDIR(info.state.mode) && !is_on_mount(&info, reading->mount))
        entry.fate = ENTRY_OTHER_MOUNT;
    ARRAY_PUSH(reading->folder->entries, reading->folder->count, entry);
    reading->has_rules |= strcmp(name, IGNORE_FILE_NAME) == 0;
    reading->has_repository |= strcmp(name, GIT_NAME) == 0;
    reading->has_marker |= rebuildable_is_marker(name);
    if (scan->progress)
        scan->progress("Looking at files", ++scan->entry_count, 0);
}

/* The ctime is taken last: if that is old, no name came or went during the listing. */
static int read_directory(struct reading *reading, struct scanned *directory)
{
    const int flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW;
    int fd = sys_open(AT_FDCWD, reading->folder->path, flags | O_NOATIME, 0);
    if (fd == -EPERM)
        fd = sys_open(AT_FDCWD, reading->folder->path, flags, 0);
    DIR *stream = fd < 0 ? NULL : fdopendir(fd);
    if (!stream) {
        sys_close(fd);
        return fd < 0 ? fd : -ENOMEM;
    }
    const struct dirent *found;
    while (errno = 0, (found = readdir(stream))) {
        const char *name = found->d_name;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0 && !name_is_history(name))
            add_entry(reading, fd, name);
    }
    struct file_info info = {0};
    int error = errno ? -errno : sys_stat_fd(fd, &info);
    closedir(stream);
    directory->state = info.state;
    directory->changed = info.changed;
    return error;
}

static uint64_t digest_of(const struct scanned *entry)
{
    const struct file_state *state = &entry->state;
    uint64_t name = hash_string(entry->name, entry->fate);
    const uint64_t facts[] = {state->id, state->size, (uint64_t)state->mtime,
                              (uint64_t)entry->changed, state->mode};
    return entry->fate == ENTRY_WANTED ? hash_bytes(facts, sizeof facts, name) : name;
}

static void scan_directory(struct reading outer, struct scanned *directory, const char *path);

static void judge_entry(const struct reading *reading, struct scanned *entry)
{
    bool is_directory = S_ISDIR(entry->state.mode);
    char *path =
        is_directory || reading->has_rules ? path_join(reading->folder->path, entry->name) : NULL;
    if (reading->has_rules && layout_is_excluded(path, is_directory))
        entry->fate = ENTRY_EXCLUDED;
    else if (is_directory && rebuildable_by_path(path))
        entry->fate = ENTRY_REBUILDABLE;
    else if (is_directory && entry->fate == ENTRY_WANTED)
        scan_directory(*reading, entry, path);
    reading->scan->file_count += !is_directory && entry->fate == ENTRY_WANTED;
    free(path);
}

static void scan_directory(struct reading outer, struct scanned *directory, const char *path)
{
    struct scan *scan = outer.scan;
    struct folder *folder = arena_zeroed(&scan->arena, sizeof *folder);
    folder->path = arena_string(&scan->arena, path);
    struct reading reading = {scan, folder, outer.mount, .has_rules = outer.has_rules};
    int error = read_directory(&reading, directory);
    if (error)
        fail_entry(directory, error);
    else if (reading.has_marker && !reading.has_repository && directory != &scan->top)
        directory->fate = ENTRY_REBUILDABLE;
    if (directory->fate != ENTRY_WANTED) {
        free(folder->entries);
        return;
    }
    directory->folder = folder;
    for (size_t i = 0; i < folder->count; i++) {
        judge_entry(&reading, &folder->entries[i]);
        folder->digest += digest_of(&folder->entries[i]);
    }
}

void scan_tree(struct scan *scan, const char *path)
{
    struct file_info top;
    scan->top.name = arena_string(&scan->arena, path_name(path));
    int error = path_stat(path, &top);
    if (error) {
        fail_entry(&scan->top, error);
        return;
    }
    struct reading outer = {scan, .mount = &top, .has_rules = layout_may_skip_names(path)};
    scan_directory(outer, &scan->top, path);
}

static void release_folder(struct folder *folder)
{
    for (size_t i = 0; i < folder->count; i++)
        if (folder->entries[i].folder)
            release_folder(folder->entries[i].folder);
    free(folder->entries);
}

void scan_release(struct scan *scan)
{
    if (scan->top.folder)
        release_folder(scan->top.folder);
    arena_release(&scan->arena);
    *scan = (struct scan){0};
}
