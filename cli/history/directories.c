/* Follows directories from name to name, and finds where their history has ended up. */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/model.h"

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
    char name[NAME_CAPACITY];
    numbered_name_format(name, TOMB_PREFIX, fields_of(record)->number);
    return fields_of(record)->flags & FLAG_TOMB ? homes_of_entry(&record->name->dir->homes, name)
                                                : (struct homes){0};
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
    if (!last || fields_of(last)->kind != RECORD_RENAME_TO || record_is_sealed(last) ||
        !record_pair(history, last) || last->pair->next)
        return;
    const struct name_history *old = last->pair->name;
    char *live = name_live_path(old);
    homes_merge(homes, homes_of_entry(&old->dir->homes, old->text), live);
    free(live);
}

/* A removed directory was empty at last. One that was moved took its names along, unrecorded. */
static bool was_lost_in_move(struct history *history, const struct dir_history *dir,
                             struct loaded_record *end)
{
    const struct record *fields = fields_of(end);
    return record_moves(history, end) && !dir->homes.count &&
           (fields->peer[0] || (fields->flags & FLAG_TOMB));
}

static struct dir_history *make_ended(struct history *history, struct name_history *name,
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
    *(end ? &end->dir : &name->last_dir) = dir;
    /* The records that tell which directory this is, or where its tombstone is, may be missing. */
    missing_inherit_failure(history, &dir->missing, name);
    if (end && was_lost_in_move(history, dir, end))
        dir->why_unlisted = dir->why_lost = explain_lost_move(history, end);
    return dir;
}

static bool ends_directory(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    return (S_ISDIR(fields->before.mode) || (fields->flags & FLAG_TOMB)) &&
           record_changes_name(fields->kind) && record_happened(history, record);
}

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
        dir = make_ended(history, name, record);
    if (start)
        start->dir = dir;
    return dir;
}

struct dir_history *dir_at(struct history *history, const char *path, int64_t time)
{
    struct dir_history *dir = history->root;
    char *parts = memory_string(path);
    for (char *rest = parts, *part; (part = strsep(&rest, "/"));)
        if (part[0])
            dir = dir_child_at(history, dir, part, time);
    free(parts);
    return dir;
}

struct dir_location dir_location_at(struct history *history, struct dir_history *dir, int64_t time)
{
    struct name_history *name = dir->end_name;
    struct loaded_record *record = !name             ? NULL
                                   : dir->end_record ? dir->end_record->prev
                                                     : name->last;
    while (record && record_time(record) > time) {
        if (!record_brings(history, record)) {
            record = record->prev;
        } else if (record_pair(history, record)) {
            name = record->pair->name;
            record = record->pair->prev;
        } else {
            return (struct dir_location){name, record};
        }
    }
    return (struct dir_location){name, NULL};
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

void name_each_dir(struct history *history, struct name_history *name,
                   void (*visit)(void *context, struct dir_history *dir, int64_t until),
                   void *context)
{
    struct loaded_record *last = name->last;
    bool was_left_there =
        last && S_ISDIR(fields_of(last)->before.mode) && !record_takes(history, last);
    /* One that went without a record may have left a mirror. */
    if (S_ISDIR(name->live.state.mode) || was_left_there || name_why_unreadable(name) ||
        dir_before(history, name, NULL)->homes.count)
        visit(context, dir_before(history, name, NULL), TIME_NOW);
    for (struct loaded_record *record = last; record; record = record->prev)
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
