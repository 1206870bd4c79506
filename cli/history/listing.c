/* Lists a directory: as it was at one time, and with all the names that it has ever had. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/kept.h"
#include "cli/history/lineage.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/model.h"
#include "cli/history/renames.h"

/* A name that was only ever asked about is not in doubt. */
static bool is_in_use(const struct name_history *name)
{
    const struct missing *missing = &name->missing;
    bool may_lack_records = missing->floor || missing->losses || missing->unreadable;
    return name->first || name->live.state.mode || name->is_in_kept_listing || may_lack_records;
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
    bool is_kept = directory->time != TIME_NOW && kept_load_names(history, dir, directory->time);
    for (struct name_history *name = dir->names; name; name = name->hh.next)
        name_make_ready(history, name);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        if (!name->text[0] || !is_in_use(name))
            continue;
        struct child child = {name->text, name_node_at(history, name, directory->time)};
        if (child.node.presence != NODE_ABSENT)
            ARRAY_PUSH(listing.children, listing.count, child);
    }
    if (listing.count)
        qsort(listing.children, listing.count, sizeof *listing.children, compare_children);
    struct doubt doubt = is_kept ? (struct doubt){0} : listing_judge(history, directory);
    listing.incomplete = doubt.why;
    listing.rule = doubt.rule;
    return listing;
}

void listings_merge(const struct listing *left, const struct listing *right,
                    void (*visit)(void *context, const char *name, const struct node *left,
                                  const struct node *right),
                    void *context)
{
    size_t i = 0;
    size_t j = 0;
    while (i < left->count && j < right->count) {
        const struct child *first = &left->children[i];
        const struct child *second = &right->children[j];
        int order = strcmp(first->name, second->name);
        if (order < 0)
            visit(context, first->name, &first->node, NULL);
        else if (order > 0)
            visit(context, second->name, NULL, &second->node);
        else
            visit(context, first->name, &first->node, &second->node);
        i += order <= 0;
        j += order >= 0;
    }
    for (; i < left->count; i++)
        visit(context, left->children[i].name, &left->children[i].node, NULL);
    for (; j < right->count; j++)
        visit(context, right->children[j].name, NULL, &right->children[j].node);
}

struct name_entry {
    struct known_name known;
    UT_hash_handle hh;
};

static void note_state(struct known_name *known, const struct file_state *state)
{
    if (!state->mode)
        return;
    if (S_ISDIR(state->mode))
        known->was_directory = true;
    else
        known->was_file = true;
    if (!known->last.mode)
        known->last = *state;
}

/* Directories and records come newest first, so what is noted first about a name stands. */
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
            known->was_moved = record_moves(history, record);
        }
        note_state(known, &fields_of(record)->before);
    }
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct known_name *)left)->name,
                  ((const struct known_name *)right)->name);
}

static const char *why_names_are_missing(struct history *history, struct dir_history *dir)
{
    dir_load_names(history, dir);
    if (dir->missing.unreadable)
        return dir->missing.unreadable;
    if (dir->missing.losses)
        return WHY_NAMES_DAMAGED;
    if (dir->why_unlisted)
        return dir->why_unlisted;
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(history, name);
        if (name->missing.unreadable)
            return name->missing.unreadable;
    }
    return NULL;
}

const char *history_names_incomplete(struct history *history, const char *directory)
{
    struct path_holders holders = path_holders_of(history, directory);
    const char *why = NULL;
    for (size_t i = 0; i < holders.count && !why; i++)
        why = why_names_are_missing(history, holders.list[i].dir);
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

bool name_is_missed(struct history *history, const char *directory, const struct known_name *name)
{
    if (name->exists)
        return false;
    /* The look at its versions is spared: an editor's backup has all those of the file. */
    if (name->was_directory || !name->was_moved)
        return true;
    char *path = path_join(directory, name->name);
    bool is_missed = !path_was_temporary(history, path);
    free(path);
    return is_missed;
}
