#include "cli/history/snapshots.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/history/phrases.h"
#include "cli/history/run_moment.h"
#include "layout.h"

enum {
    TARGET_CAPACITY = 32
};

struct loader {
    struct snapshot *snapshots;
    size_t count;
    int directory;
    int error;
};

static bool is_valid_name(const char *name)
{
    struct when unused;
    return when_parse(name, 0, &unused) == WHEN_NAMED;
}

static int open_directory(bool create)
{
    const char *state = layout_state_directory(create);
    if (!state)
        return create ? -EACCES : -ENOENT;
    char *path = path_join(state, SNAPSHOTS_DIRECTORY);
    int error = create ? (int)SYS(mkdirat, AT_FDCWD, path, S_IRWXU) : 0;
    int fd =
        error && error != -EEXIST ? error : sys_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0);
    free(path);
    return fd;
}

static int read_time(int directory, const char *name, int64_t *time)
{
    char target[TARGET_CAPACITY] = "";
    if (readlinkat(directory, name, target, sizeof target - 1) < 0)
        return errno == EINVAL ? -EBADMSG : -errno;
    struct when when;
    if (when_parse(target, 0, &when) != WHEN_FIXED || when.kind != WHEN_TIME)
        return -EBADMSG;
    *time = when.value;
    return 0;
}

int snapshot_find(const char *name, int64_t *time)
{
    int directory = is_valid_name(name) ? open_directory(false) : -EINVAL;
    int error = directory < 0 ? directory : read_time(directory, name, time);
    sys_close(directory);
    return error;
}

int snapshot_save(const char *name, int64_t time, bool replace)
{
    int directory = is_valid_name(name) ? open_directory(true) : -EINVAL;
    if (directory < 0)
        return directory;
    char temporary[NAME_CAPACITY];
    numbered_name_format(temporary, TEMPORARY_PREFIX, (uint64_t)time);
    int error = (int)SYS(symlinkat, show_unix_time(time), directory, replace ? temporary : name);
    if (!error && replace && renameat(directory, temporary, directory, name) < 0) {
        error = -errno;
        unlinkat(directory, temporary, 0);
    }
    /* Retention goes by these names, so one that a crash takes would take history with it. */
    if (!error)
        sys_sync_directory(directory);
    sys_close(directory);
    return error;
}

int snapshot_delete(const char *name)
{
    int directory = is_valid_name(name) ? open_directory(false) : -EINVAL;
    if (directory < 0)
        return directory;
    int error = unlinkat(directory, name, 0) < 0 ? -errno : 0;
    sys_close(directory);
    return error;
}

static int load_one(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct loader *loader = context;
    struct snapshot snapshot = {0};
    if (!is_valid_name(name))
        return 0;
    int error = read_time(loader->directory, name, &snapshot.time);
    snprintf(snapshot.name, sizeof snapshot.name, "%s", name);
    if (!error)
        ARRAY_PUSH(loader->snapshots, loader->count, snapshot);
    else if (error != -ENOENT)
        loader->error = error;
    return 0;
}

static int compare_times(const void *left, const void *right)
{
    const struct snapshot *first = left;
    const struct snapshot *second = right;
    return (first->time > second->time) - (first->time < second->time);
}

int snapshots_load(struct snapshot **snapshots, size_t *count)
{
    struct loader loader = {.directory = open_directory(false)};
    int error =
        loader.directory < 0 ? loader.directory : sys_list(loader.directory, load_one, &loader);
    sys_close(loader.directory);
    if (loader.count)
        qsort(loader.snapshots, loader.count, sizeof *loader.snapshots, compare_times);
    *snapshots = loader.snapshots;
    *count = loader.count;
    return error && error != -ENOENT ? error : loader.error;
}

enum when_verdict when_resolve(const char *text, struct when *when)
{
    /* One reading, so that "10m" is the same moment for every path of a command. */
    static int64_t now;
    if (!now)
        now = sys_now();
    enum when_verdict verdict = when_parse(text, now, when);
    if (verdict != WHEN_NAMED && verdict != WHEN_MALFORMED)
        return verdict;
    when->kind = WHEN_TIME;
    if (verdict == WHEN_NAMED && snapshot_find(text, &when->value) == 0)
        return WHEN_SNAPSHOT;
    enum when_verdict later = run_moment_parse(text, &when->value);
    if (later == WHEN_MALFORMED)
        later = phrase_parse(text, now, when);
    return later == WHEN_MALFORMED ? verdict : later;
}
