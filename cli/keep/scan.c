#include "cli/keep/scan.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/gc/rebuildable.h"
#include "hash.h"
#include "layout.h"

/* A directory that is yet to be read. */
struct task {
    struct scanned *directory;
    char *path;
    bool has_rules; /* an entry may be excluded; asking costs more than looking */
};

/* What the scanners share. The last four fields are under the lock. */
struct work {
    struct scan *scan;
    struct file_info top;
    pthread_mutex_t lock;
    pthread_cond_t has_changed;
    struct task *tasks;
    size_t task_count;
    size_t busy_count;
    size_t entry_count;
};

struct scanner {
    struct work *work;
    struct arena *arena;
    pthread_t thread;
};

/* What the listing of one directory has shown so far. */
struct reading {
    const struct scanner *scanner;
    struct folder *folder;
    bool has_rules;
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
    struct file_info info;
    int error = sys_stat(dirfd, name, AT_SYMLINK_NOFOLLOW, &info);
    if (error == -ENOENT)
        return;
    struct scanned entry = {.name = arena_string(reading->scanner->arena, name),
                            .state = info.state,
                            .changed = info.changed,
                            .space = file_space(&info)};
    if (error)
        fail_entry(&entry, error);
    else if (S_ISDIR(info.state.mode) && !is_on_mount(&info, &reading->scanner->work->top))
        entry.fate = ENTRY_OTHER_MOUNT;
    ARRAY_PUSH(reading->folder->entries, reading->folder->count, entry);
    reading->has_rules |= strcmp(name, IGNORE_FILE_NAME) == 0;
    reading->has_repository |= strcmp(name, GIT_NAME) == 0;
    reading->has_marker |= rebuildable_is_marker(name);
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

static void add_task(struct work *work, struct task task)
{
    pthread_mutex_lock(&work->lock);
    ARRAY_PUSH(work->tasks, work->task_count, task);
    pthread_cond_signal(&work->has_changed);
    pthread_mutex_unlock(&work->lock);
}

static void judge_entry(const struct reading *reading, struct scanned *entry)
{
    bool is_directory = S_ISDIR(entry->state.mode);
    if (!is_directory && !reading->has_rules)
        return;
    char *path = path_join(reading->folder->path, entry->name);
    if (reading->has_rules && layout_is_excluded(path, is_directory))
        entry->fate = ENTRY_EXCLUDED;
    else if (is_directory && rebuildable_by_path(path))
        entry->fate = ENTRY_REBUILDABLE;
    if (is_directory && entry->fate == ENTRY_WANTED)
        add_task(reading->scanner->work, (struct task){entry, path, reading->has_rules});
    else
        free(path);
}

/* Returns how many entries it found. */
static size_t scan_directory(const struct scanner *scanner, const struct task *task)
{
    struct scanned *directory = task->directory;
    struct folder *folder = arena_zeroed(scanner->arena, sizeof *folder);
    folder->path = arena_string(scanner->arena, task->path);
    struct reading reading = {scanner, folder, .has_rules = task->has_rules};
    int error = read_directory(&reading, directory);
    bool is_top = directory == &scanner->work->scan->top;
    if (error)
        fail_entry(directory, error);
    else if (reading.has_marker && !reading.has_repository && !is_top)
        directory->fate = ENTRY_REBUILDABLE;
    if (directory->fate != ENTRY_WANTED) {
        free(folder->entries);
        return 0;
    }
    directory->folder = folder;
    for (size_t i = 0; i < folder->count; i++)
        judge_entry(&reading, &folder->entries[i]);
    return folder->count;
}

/* Takes tasks until there are none, and no other scanner is left to add one. */
static void *take_tasks(void *argument)
{
    const struct scanner *scanner = argument;
    struct work *work = scanner->work;
    bool shows_progress = work->scan->progress && scanner->arena == &work->scan->arenas[0];
    pthread_mutex_lock(&work->lock);
    while (work->task_count || work->busy_count) {
        if (!work->task_count) {
            pthread_cond_wait(&work->has_changed, &work->lock);
            continue;
        }
        struct task task = work->tasks[--work->task_count];
        size_t seen = work->entry_count;
        work->busy_count++;
        pthread_mutex_unlock(&work->lock);
        if (shows_progress)
            work->scan->progress("Looking at files", seen, 0);
        size_t found = scan_directory(scanner, &task);
        free(task.path);
        pthread_mutex_lock(&work->lock);
        work->entry_count += found;
        work->busy_count--;
    }
    pthread_cond_broadcast(&work->has_changed);
    pthread_mutex_unlock(&work->lock);
    return NULL;
}

/* This thread is the first scanner, and does it all if no other can be had. */
static void do_work(struct work *work)
{
    cpu_set_t processors;
    int wanted = sched_getaffinity(0, sizeof processors, &processors) ? 1 : CPU_COUNT(&processors);
    struct scanner scanners[MOST_SCANNERS];
    for (int i = 0; i < MOST_SCANNERS; i++)
        scanners[i] = (struct scanner){.work = work, .arena = &work->scan->arenas[i]};
    int count = 1;
    while (count < MIN(wanted, MOST_SCANNERS) &&
           pthread_create(&scanners[count].thread, NULL, take_tasks, &scanners[count]) == 0)
        count++;
    take_tasks(&scanners[0]);
    while (--count)
        pthread_join(scanners[count].thread, NULL);
}

static uint64_t digest_of(const struct scanned *entry)
{
    const struct file_state *state = &entry->state;
    uint64_t name = hash_string(entry->name, entry->fate);
    const uint64_t facts[] = {state->id, state->size, (uint64_t)state->mtime,
                              (uint64_t)entry->changed, state->mode};
    return entry->fate == ENTRY_WANTED ? hash_bytes(facts, sizeof facts, name) : name;
}

/* Only now is the fate of every directory known. */
static void sum_up(struct scan *scan, struct folder *folder)
{
    for (size_t i = 0; i < folder->count; i++) {
        const struct scanned *entry = &folder->entries[i];
        folder->digest += digest_of(entry);
        if (entry->folder)
            sum_up(scan, entry->folder);
        else
            scan->file_count += entry->fate == ENTRY_WANTED;
    }
}

void scan_tree(struct scan *scan, const char *path)
{
    struct work work = {
        .scan = scan, .lock = PTHREAD_MUTEX_INITIALIZER, .has_changed = PTHREAD_COND_INITIALIZER};
    scan->top.name = arena_string(&scan->arenas[0], path_name(path));
    int error = path_stat(path, &work.top);
    if (error) {
        fail_entry(&scan->top, error);
        return;
    }
    add_task(&work, (struct task){&scan->top, memory_string(path), layout_may_skip_names(path)});
    do_work(&work);
    free(work.tasks);
    if (scan->top.folder)
        sum_up(scan, scan->top.folder);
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
    for (int i = 0; i < MOST_SCANNERS; i++)
        arena_release(&scan->arenas[i]);
    *scan = (struct scan){0};
}
