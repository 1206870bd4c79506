#include "cli/history/directories.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/live.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"
#include "cli/logfile/homes.h"

enum {
    DEPTH_LIMIT = PATH_CAPACITY / 2 /* damaged records could make a directory its own ancestor */
};

struct dir_history *dir_child_at(struct history *history, struct dir_history *dir, const char *text,
                                 int64_t time)
{
    struct name_history *name = dir_name(history, dir, text);
    return dir_before(history, name, name_record_after(history, name, time));
}

static struct homes tombstone_homes(const struct loaded_record *record)
{
    if (!(fields_of(record)->flags & FLAG_TOMBSTONE))
        return (struct homes){0};
    char name[NAME_CAPACITY];
    numbered_name_format(name, TOMBSTONE_PREFIX, fields_of(record)->number);
    return homes_of_entry(&record->name->dir->homes, name);
}

/* History stays behind where a writer was killed between moving it and moving its directory. */
static void add_stranded_homes(struct history *history, struct homes *homes,
                               struct loaded_record *last)
{
    for (; last; last = last->prev) {
        if (!record_happened(history, last))
            homes_merge(homes, tombstone_homes(last), NULL);
        else if (record_changes_name(fields_of(last)->kind))
            break;
    }
    bool is_unsealed_arrival =
        last && fields_of(last)->kind == RECORD_RENAME_TO && !record_is_sealed(last);
    if (!is_unsealed_arrival || !record_pair(history, last))
        return;
    /* Once the old name is used again, what lies there belongs to its new holder. */
    if (last->pair->next)
        return;
    const struct name_history *old = last->pair->name;
    char *live = name_live_path(old);
    homes_merge(homes, homes_of_entry(&old->dir->homes, old->text), live);
    free(live);
}

/*
 * For a directory that `end` took from its name. If it was removed, it was empty. If it was moved
 * where it can't be followed, it took names along that no record here tells of.
 */
static bool was_lost_in_move(struct history *history, const struct dir_history *dir,
                             struct loaded_record *end)
{
    const struct record *fields = fields_of(end);
    bool may_have_had_history = fields->peer[0] || (fields->flags & FLAG_TOMBSTONE);
    return record_moves(history, end) && may_have_had_history && !dir->homes.count;
}

/* Makes the directory that `end` took from this name, or that has the name still. */
static struct dir_history *make_dir_ending_at(struct history *history, struct name_history *name,
                                              struct loaded_record *end)
{
    char *path = !end && S_ISDIR(name->live.state.mode) ? name_live_path(name) : NULL;
    if (path)
        history_grant_access(history, path, &name->live.state);
    struct homes homes = end ? tombstone_homes(end) : homes_of_entry(&name->dir->homes, name->text);
    add_stranded_homes(history, &homes, end ? end->prev : name->last);
    struct dir_history *dir = dir_make(history, homes, path);
    free(path);
    dir->end_name = name;
    dir->end_record = end;
    if (end)
        end->dir = dir;
    else
        name->last_dir = dir;
    /* The records that tell which directory this is, or where its tombstone is, may be missing. */
    missing_inherit_failure(history, &dir->missing, name);
    if (end && was_lost_in_move(history, dir, end))
        dir->why_unlisted = dir->why_lost = explain_lost_move(history, end);
    return dir;
}

static bool ends_directory(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    bool held_directory = S_ISDIR(fields->before.mode) || (fields->flags & FLAG_TOMBSTONE);
    return held_directory && record_changes_name(fields->kind) && record_happened(history, record);
}

/* A directory's history moves with it, so this follows it forward to where it has ended up. */
struct dir_history *dir_before(struct history *history, struct name_history *name,
                               struct loaded_record *record)
{
    struct loaded_record *start = record;
    while (record && !record->dir) {
        if (!ends_directory(history, record)) {
            record = record->next;
        } else if (record_moves(history, record) && record_pair(history, record)) {
            name = record->pair->name;
            record = record->pair->next;
        } else {
            break;
        }
    }
    struct dir_history *dir = record ? record->dir : name->last_dir;
    if (!dir)
        dir = make_dir_ending_at(history, name, record);
    if (start)
        start->dir = dir;
    return dir;
}

struct dir_history *dir_at(struct history *history, const char *path, int64_t time)
{
    struct dir_history *dir = history->root;
    for (char part[PART_CAPACITY]; path_step(&path, part);)
        dir = dir_child_at(history, dir, part, time);
    return dir;
}

/* A file may come to the name of a directory that went without a record. */
static bool may_bring_directory(struct history *history, struct loaded_record *record)
{
    if (!record_brings(history, record))
        return false;
    return !record_pair(history, record) || S_ISDIR(fields_of(record->pair)->before.mode);
}

struct dir_location dir_location_at(struct history *history, struct dir_history *dir, int64_t time)
{
    struct name_history *name = dir->end_name;
    struct loaded_record *record = name ? record_before(name, dir->end_record) : NULL;
    while (record && record_time(record) > time) {
        if (may_bring_directory(history, record)) {
            if (!record_pair(history, record))
                return (struct dir_location){name, .made_by = fields_of(record)->run};
            record = record->pair;
            name = record->name;
        }
        record = record->prev;
    }
    return (struct dir_location){.name = name};
}

char *name_path_at(struct history *history, struct name_history *name, int64_t time)
{
    char *path = memory_string("");
    for (size_t depth = 0; name && depth < DEPTH_LIMIT; depth++) {
        char *longer = memory_format("/%s%s", name->text, path);
        free(path);
        path = longer;
        name = dir_location_at(history, name->dir, time).name;
    }
    return path;
}

char *dir_path_at(struct history *history, struct dir_history *dir, int64_t time)
{
    struct name_history *name = dir_location_at(history, dir, time).name;
    return name ? name_path_at(history, name, time) : memory_string("/");
}

/* Whether a directory has the name now, or lost it without a record. */
static bool may_have_last_dir(struct history *history, struct name_history *name)
{
    struct loaded_record *last = name->last;
    bool was_left_there =
        last && S_ISDIR(fields_of(last)->before.mode) && !record_takes(history, last);
    if (S_ISDIR(name->live.state.mode) || was_left_there || name_why_unreadable(name))
        return true;
    /* One that went without a record may have left a home in a store. */
    return dir_before(history, name, NULL)->homes.count > 0;
}

void name_each_dir(struct history *history, struct name_history *name,
                   void (*visit)(void *context, struct dir_history *dir, int64_t until),
                   void *context)
{
    if (may_have_last_dir(history, name))
        visit(context, dir_before(history, name, NULL), TIME_NOW);
    for (struct loaded_record *record = name->last; record; record = record->prev)
        if (ends_directory(history, record))
            visit(context, dir_before(history, name, record), record_time(record) - 1);
}

static void load_inner(void *context, struct dir_history *dir, int64_t until)
{
    (void)until;
    dir_load_subtree(context, dir);
}

static bool may_hold_directory(const struct name_history *name)
{
    for (const struct loaded_record *record = name->first; record; record = record->next)
        if (S_ISDIR(fields_of(record)->before.mode))
            return true;
    return S_ISDIR(name->live.state.mode);
}

void dir_load_subtree(struct history *history, struct dir_history *dir)
{
    if (dir->has_subtree)
        return;
    dir->has_subtree = true;
    dir_load_names(history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(history, name);
        if (name->text[0] && may_hold_directory(name))
            name_load_subtrees(history, name);
    }
}

void name_load_subtrees(struct history *history, struct name_history *name)
{
    name_each_dir(history, name, load_inner, history);
}

const char *name_text(const struct name_history *name)
{
    return name->text;
}

struct dir_history *name_dir(const struct name_history *name)
{
    return name->dir;
}

const char *dir_live_path(const struct dir_history *dir)
{
    return dir->live_path;
}

const char *dir_why_unread(const struct dir_history *dir)
{
    return dir->missing.unreadable ? dir->missing.unreadable : dir->why_unlisted;
}

const struct file_state *dir_last_state(const struct dir_history *dir)
{
    static const struct file_state NONE;
    const struct file_state *state =
        dir->end_name ? state_seen(dir->end_name, dir->end_record) : &NONE;
    return S_ISDIR(state->mode) ? state : &NONE;
}

int64_t dir_birth(const struct dir_history *dir)
{
    return dir_last_state(dir)->ctime;
}

bool dir_is_copy(const struct dir_history *dir)
{
    while (!dir->is_copy && dir->end_name)
        dir = dir->end_name->dir;
    return dir->is_copy;
}

bool record_seals_dir(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    return fields->kind == RECORD_SEAL && !fields->name[0] && S_ISDIR(fields->before.mode);
}

static void build_timeline(struct history *history, struct dir_history *dir)
{
    if (dir->has_timeline)
        return;
    dir->has_timeline = true;
    dir_load_catalogs(history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(history, name);
        for (struct loaded_record *record = name->first; record; record = record->next)
            if (record_changes_name(fields_of(record)->kind) || record_seals_dir(record))
                ARRAY_PUSH(dir->timeline, dir->timeline_count, record);
    }
    if (dir->timeline_count)
        qsort(dir->timeline, dir->timeline_count, sizeof(struct loaded_record *), records_compare);
}

size_t dir_timeline_after(struct history *history, struct dir_history *dir, int64_t time)
{
    build_timeline(history, dir);
    size_t low = 0;
    for (size_t high = dir->timeline_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (record_time(dir->timeline[middle]) > time)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* The next change of a name in it noted the mtime, unless a record of the directory came first. */
int64_t directory_mtime_at(struct history *history, const struct node *directory)
{
    struct dir_history *dir = directory->dir;
    if (directory->time == TIME_NOW)
        return directory->state.mtime;
    size_t i = dir_timeline_after(history, dir, directory->time);
    while (i < dir->timeline_count && record_seals_dir(dir->timeline[i]))
        i++;
    if (i < dir->timeline_count && record_time(dir->timeline[i]) < time_seen(directory->record))
        return fields_of(dir->timeline[i])->parent_mtime;
    return directory->state.mtime;
}
