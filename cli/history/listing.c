/* Lists a directory: as it was at one time, and with all the names that it has ever had. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/lineage.h"
#include "cli/history/model.h"
#include "layout.h"

static bool shows_outside_change(struct history *history, struct name_history *name, int64_t time)
{
    struct loaded_record *next = name_record_after(history, name, time);
    for (struct loaded_record *last = next ? next->prev : name->last;;
         last = next, next = next->next) {
        const struct file_state *state = state_seen(name, next);
        bool was_there = last && record_leaves_something(history, last);
        if (last ? was_there != (state->mode != 0) : state->mode && state->ctime > time)
            return true;
        if (was_there && !S_ISDIR(state->mode) &&
            gap_judge(history, last, name, next) == GAP_BROKEN)
            return true;
        if (!next)
            return false;
    }
}

/*
 * A name that came and went, or just went, without any record leaves only the directory's mtime to
 * show for it. An editor's save moves that too, but then the file that it saved accounts for it.
 */
static const char *doubt_about_names(struct history *history, const struct node *directory)
{
    struct dir_history *dir = directory->dir;
    int64_t time = directory->time;
    const char *limit = missing_explain(history, &dir->missing, time);
    if (limit || dir->why_unlisted || time == TIME_NOW)
        return limit ? limit : dir->why_unlisted;
    if (missing_covers(&dir->missing, time, TIME_NOW))
        return WHY_NAMES_DAMAGED;
    if (gap_keeps_names(history, dir, time, TIME_NOW) ||
        (dir->live_path && layout_may_skip_names(dir->live_path)))
        return NULL;
    for (struct name_history *name = dir->names; name; name = name->hh.next)
        if (name->text[0] && shows_outside_change(history, name, time))
            return NULL;
    return "names may be missing, as something was removed from it without Wayback";
}

static int compare_children(const void *left, const void *right)
{
    return strcmp(((const struct child *)left)->name, ((const struct child *)right)->name);
}

struct listing node_list(struct history *history, const struct node *directory)
{
    struct listing listing = {0};
    struct dir_history *dir = directory->dir;
    if (!dir)
        return listing;
    dir_load_names(history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next)
        name_make_ready(history, name);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        /* A name that was only ever asked about is not in doubt. */
        if (!name->text[0] || (!name->first && !name->live.state.mode && !name->missing.floor &&
                               !name->missing.losses && !name->missing.unreadable))
            continue;
        struct child child = {name->text, name_node_at(history, name, directory->time)};
        if (child.node.presence != NODE_ABSENT)
            ARRAY_PUSH(listing.children, listing.count, child);
    }
    if (listing.count)
        qsort(listing.children, listing.count, sizeof *listing.children, compare_children);
    listing.incomplete = doubt_about_names(history, directory);
    return listing;
}

struct name_entry {
    struct known_name known;
    UT_hash_handle hh;
};

static void note_state(struct known_name *known, const struct file_state *state)
{
    if (!state->mode)
        return;
    *(S_ISDIR(state->mode) ? &known->was_directory : &known->was_file) = true;
    if (!known->last.mode)
        known->last = *state;
}

/* Tenancies come newest first, so the first word on a name stands. */
static void note_name(struct history *history, struct known_name *known, struct name_history *name,
                      int64_t until)
{
    struct loaded_record *after = name_record_after(history, name, until);
    const struct file_state *final = state_seen(name, after);
    if (!known->last.mode && final->mode) {
        known->exists = until == TIME_NOW;
        known->gone_at = known->exists ? 0 : until + 1;
    }
    note_state(known, final);
    for (struct loaded_record *record = after ? after->prev : name->last; record;
         record = record->prev) {
        if (!known->last.mode && record_takes(history, record)) {
            known->gone_at = record_time(record);
            known->program = fields_of(record)->program;
        }
        note_state(known, &fields_of(record)->before);
    }
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct known_name *)left)->name,
                  ((const struct known_name *)right)->name);
}

const char *history_names_incomplete(struct history *history, const char *directory)
{
    struct path_holders holders = path_holders_of(history, directory);
    const char *why = NULL;
    for (size_t i = 0; i < holders.count && !why; i++) {
        struct dir_history *dir = holders.list[i].dir;
        dir_load_names(history, dir);
        why = dir->missing.unreadable ? dir->missing.unreadable
              : dir->missing.losses   ? WHY_NAMES_DAMAGED
                                      : dir->why_unlisted;
        for (struct name_history *name = dir->names; name && !why; name = name->hh.next) {
            name_make_ready(history, name);
            why = name->missing.unreadable;
        }
    }
    free(holders.list);
    return why;
}

struct known_name *history_names(struct history *history, const char *directory, size_t *count)
{
    struct name_entry *entries = NULL;
    struct path_holders holders = path_holders_of(history, directory);
    for (size_t i = 0; i < holders.count; i++) {
        struct dir_history *dir = holders.list[i].dir;
        dir_load_names(history, dir);
        for (struct name_history *name = dir->names; name; name = name->hh.next) {
            struct name_entry *entry;
            HASH_FIND_STR(entries, name->text, entry);
            if (!entry) {
                entry = arena_zeroed(&history->arena, sizeof *entry);
                entry->known = (struct known_name){.name = name->text, .program = ""};
                HASH_ADD_KEYPTR(hh, entries, name->text, (unsigned)strlen(name->text), entry);
            }
            name_make_ready(history, name);
            note_name(history, &entry->known, name, holders.list[i].until);
        }
    }
    free(holders.list);
    struct known_name *names = NULL;
    *count = 0;
    for (const struct name_entry *entry = entries; entry; entry = entry->hh.next)
        if (entry->known.name[0] && entry->known.last.mode)
            ARRAY_PUSH(names, *count, entry->known);
    HASH_CLEAR(hh, entries);
    if (*count)
        qsort(names, *count, sizeof *names, compare_names);
    return names;
}
