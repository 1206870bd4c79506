#include "cli/logfile/left_homes.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/base/strings.h"
#include "cli/logfile/home_files.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/known_directories.h"
#include "cli/logfile/records.h"
#include "layout.h"

/* How many homes of a store are looked at, from its top down. */
enum {
    HOMES_AT_A_GLANCE = 256, /* for a directory that has some history, which is the usual case */
    HOMES_AT_MOST = 50000,
};

/* Whose home is it? */

struct last_seen {
    int64_t time;
    uint64_t id;
};

struct testimony {
    const char *directory;
    struct last_seen itself; /* in a seal of the directory */
    struct strings files;    /* a last_seen for each name */
    struct arena arena;
    bool has_same_file;
    bool is_contradicted;
};

static void hear_record(void *context, const struct stored_record *stored)
{
    struct testimony *testimony = context;
    const struct record *record = &stored->record;
    bool is_about_itself = !record->name[0] && S_ISDIR(record->before.mode);
    if (!record->before.mode || (!record->name[0] && !is_about_itself))
        return;
    struct last_seen *seen =
        is_about_itself ? &testimony->itself : strings_find(&testimony->files, record->name);
    if (!seen)
        seen = strings_claim(&testimony->files, record->name,
                             arena_zeroed(&testimony->arena, sizeof *seen));
    if (record->time > seen->time)
        *seen = (struct last_seen){record->time, record->before.id};
}

/* Another file under the name is no contradiction if it came later, as by an editor's save. */
static void compare_file(void *context, const char *name)
{
    struct testimony *testimony = context;
    const struct last_seen *seen = strings_find(&testimony->files, name);
    char *path = path_join(testimony->directory, name);
    struct file_info live;
    bool exists = path_stat(path, &live) == 0;
    free(path);
    if (exists && live.state.id == seen->id)
        testimony->has_same_file = true;
    else if (!exists || live.changed < seen->time)
        testimony->is_contradicted = true;
}

static bool home_was_of(const char *home, const char *directory);

struct inner_search {
    const char *home;
    const char *directory;
};

static int inner_home_fits(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct inner_search *search = context;
    char *home = path_join(search->home, name);
    char *directory = path_join(search->directory, name);
    bool fits = !name_is_history(name) && home_was_of(home, directory);
    free(home);
    free(directory);
    return fits;
}

/* A seal of the directory decides. Without one no name has changed, so its files must be there. */
static bool home_was_of(const char *home, const char *directory)
{
    struct file_info live;
    /* Without a birth time, an identity is an inode number, which is soon used again. */
    if (path_stat(directory, &live) || !S_ISDIR(live.state.mode) || !live.state.ctime)
        return false;
    struct testimony testimony = {.directory = directory};
    struct home_files files = home_list(&(struct home){.path = home});
    int error = files.error;
    for (size_t i = 0; i < files.log_count && !error && !testimony.itself.time; i++)
        error = scan_log_at(files.logs[i], hear_record, &testimony);
    bool fits;
    if (testimony.itself.time) {
        fits = testimony.itself.id == live.state.id;
    } else if (files.log_count) {
        strings_each(&testimony.files, compare_file, &testimony);
        fits = testimony.has_same_file && !testimony.is_contradicted;
    } else {
        fits = path_list(home, inner_home_fits, &(struct inner_search){home, directory}) > 0;
    }
    home_files_release(&files);
    strings_release(&testimony.files);
    arena_release(&testimony.arena);
    return fits && !error;
}

/* Spares reading logs: a directory that wrote to a home of its own meanwhile is not the one. */
static bool may_have_left(const char *home, const char *directory)
{
    struct file_info left;
    struct file_info live;
    if (path_stat(home, &left) || left.state.uid != own_uid() || path_stat(directory, &live) ||
        live.changed < left.state.mtime)
        return false;
    struct homes homes = homes_find(directory);
    bool has_older_home = false;
    for (size_t i = 0; i < homes.count && !has_older_home; i++) {
        struct file_info own;
        has_older_home = strcmp(homes.paths[i], directory) != 0 &&
                         path_stat(homes.paths[i], &own) == 0 && own.state.ctime < left.state.mtime;
    }
    homes_release(&homes);
    return !has_older_home;
}

static bool is_missing(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == -ENOENT;
}

struct keep_search {
    bool has_image;
    bool has_change;
};

static void note_if_kept(void *context, const struct stored_record *stored)
{
    struct keep_search *search = context;
    const struct record *record = &stored->record;
    search->has_image |= record->kind == RECORD_SEAL && (record->flags & FLAG_WHOLE);
    search->has_change |= record->kind < RECORD_CANCEL && record->kind != RECORD_SEAL;
}

/* A keep is of a path: the move is one of the changes that it is there to take back. */
static bool holds_only_keeps(const char *home)
{
    struct keep_search search = {0};
    scan_catalog(home, note_if_kept, &search);
    return search.has_image && !search.has_change;
}

bool left_homes_fetch(const char *old_path, const char *directory)
{
    if (!directory[1] || !is_missing(old_path))
        return false;
    struct homes homes = homes_find(old_path);
    bool fits = false;
    for (size_t i = 0; i < homes.count && !fits; i++)
        fits = may_have_left(homes.paths[i], directory) && home_was_of(homes.paths[i], directory);
    bool has_moved = false;
    /* A store that lies in a home goes along with that. */
    for (size_t i = 0; i < homes.count && fits; i++)
        if (!name_is_store(path_name(homes.paths[i])) && !holds_only_keeps(homes.paths[i]))
            has_moved |= layout_move_home(homes.paths[i], directory) == 0;
    homes_release(&homes);
    return has_moved;
}

/* Which homes have lost their directories? */

struct search {
    const char *directory; /* this and those above it may have been moved */
    struct strings old_paths;
    char **queue; /* of homes in one store */
    size_t count;
    size_t limit;
    const char *home; /* that is being listed */
};

static int enqueue(void *context, const char *name, unsigned char type)
{
    struct search *search = context;
    if ((type == DT_DIR || type == DT_UNKNOWN) && !name_is_history(name))
        ARRAY_PUSH(search->queue, search->count, path_join(search->home, name));
    return search->count >= search->limit;
}

static void note_if_missing(void *context, const char *directory)
{
    struct search *search = context;
    if (!strings_have(&search->old_paths, directory) && is_missing(directory))
        strings_add(&search->old_paths, directory);
}

/* Where a file system counts links at all, a directory with two has no others in it. */
static bool may_hold_directories(const char *home)
{
    struct file_info info;
    return path_stat(home, &info) == 0 && info.state.nlink != 2;
}

static void search_store(struct search *search, const char *store)
{
    ARRAY_PUSH(search->queue, search->count, memory_string(store));
    for (size_t i = 0; i < search->count; i++) {
        char *directory = home_directory(search->queue[i]);
        note_if_missing(search, directory);
        free(directory);
        search->home = search->queue[i];
        if (search->count < search->limit && may_hold_directories(search->home))
            path_list(search->home, enqueue, search);
        free(search->queue[i]);
    }
    free(search->queue);
    search->queue = NULL;
    search->count = 0;
}

/* Those of a directory's homes that are the top of a store; for the root, the user's stores too. */
static void search_stores_among(struct search *search, const struct homes *homes, bool is_root)
{
    for (size_t i = 0; i < homes->count; i++) {
        const char *name = path_name(homes->paths[i]);
        if (name_is_store(name) || (is_root && name[0]))
            search_store(search, homes->paths[i]);
    }
}

static void search_stores(struct search *search)
{
    struct homes homes = homes_find("/");
    search_stores_among(search, &homes, true);
    const char *rest = search->directory;
    for (char part[PART_CAPACITY]; path_step(&rest, part);) {
        struct homes inner = homes_of_entry(&homes, part);
        homes_release(&homes);
        homes = inner;
        search_stores_among(search, &homes, false);
    }
    homes_release(&homes);
}

static void offer_old_path(void *context, const char *old_path)
{
    const struct search *search = context;
    char *directory = memory_string(search->directory);
    /* What lies above both can't have been moved. */
    while (!path_is_within(old_path, directory) && !left_homes_fetch(old_path, directory))
        path_climb(directory);
    free(directory);
}

static int stop_at_history(void *context, const char *name, unsigned char type)
{
    (void)context;
    (void)type;
    return name_is_history(name);
}

static bool has_history(const char *directory)
{
    struct homes homes = homes_find(directory);
    bool has = homes.count > 1 || path_list(directory, stop_at_history, NULL) != 0;
    homes_release(&homes);
    return has;
}

static void seek_for(const char *directory)
{
    bool is_thorough = !has_history(directory);
    struct search search = {.directory = directory,
                            .limit = is_thorough ? HOMES_AT_MOST : HOMES_AT_A_GLANCE};
    search_stores(&search);
    /* It may have been moved out of its store's tree. */
    if (is_thorough)
        known_directories_each(note_if_missing, &search);
    strings_each(&search.old_paths, offer_old_path, &search);
    strings_release(&search.old_paths);
}

void left_homes_seek(const char *path)
{
    static struct strings sought;
    char *directory = memory_string(path);
    while (directory[1] && !S_ISDIR(path_mode(directory)))
        path_climb(directory);
    if (strings_add(&sought, directory))
        seek_for(directory);
    free(directory);
}
