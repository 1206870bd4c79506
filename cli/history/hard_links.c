#include "cli/history/hard_links.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/history/directories.h"
#include "cli/history/handles.h"
#include "cli/history/load.h"
#include "cli/history/renames.h"

/* The records about one file, under whatever names. */
struct inode_history {
    uint64_t id;
    struct loaded_record **records;
    size_t count;
    bool is_sorted;
    UT_hash_handle hh;
};

/* Whether the file has, or is about to get, a name other than the record's. */
static bool concerns_links(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (!fields->before.mode || S_ISDIR(fields->before.mode))
        return false;
    return fields->before.nlink > 1 || fields->kind == RECORD_LINK_FROM || !fields->name[0];
}

void links_index(struct history *history, struct loaded_record *record)
{
    if (!concerns_links(record))
        return;
    uint64_t id = fields_of(record)->before.id;
    struct inode_history *inode;
    HASH_FIND(hh, history->inodes, &id, sizeof id, inode);
    if (!inode) {
        inode = arena_zeroed(&history->arena, sizeof *inode);
        inode->id = id;
        HASH_ADD(hh, history->inodes, id, sizeof id, inode);
    }
    ARRAY_PUSH(inode->records, inode->count, record);
    inode->is_sorted = false;
}

void links_release(struct history *history)
{
    for (struct inode_history *inode = history->inodes; inode; inode = inode->hh.next)
        free(inode->records);
    HASH_CLEAR(hh, history->inodes);
    numbers_release(&history->live_names);
}

static struct loaded_record *record_near(struct history *history, uint64_t id, int64_t time,
                                         bool is_after)
{
    struct inode_history *inode;
    HASH_FIND(hh, history->inodes, &id, sizeof id, inode);
    if (!inode)
        return NULL;
    if (!inode->is_sorted)
        qsort(inode->records, inode->count, sizeof(struct loaded_record *), records_compare);
    inode->is_sorted = true;
    size_t low = 0;
    for (size_t high = inode->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (record_end(inode->records[middle]) > time)
            high = middle;
        else
            low = middle + 1;
    }
    if (is_after)
        return low < inode->count ? inode->records[low] : NULL;
    return low ? inode->records[low - 1] : NULL;
}

struct loaded_record *links_record_after(struct history *history, uint64_t id, int64_t time)
{
    return record_near(history, id, time, true);
}

struct loaded_record *links_record_before(struct history *history, uint64_t id, int64_t time)
{
    return record_near(history, id, time, false);
}

uint32_t links_count_after(struct history *history, uint64_t id, int64_t time)
{
    const struct loaded_record *first = links_record_after(history, id, time);
    return first ? fields_of(first)->before.nlink : 0;
}

/* Loads all names of a directory, and lists the live ones by their files. */
static void load_neighbours(struct history *history, struct dir_history *dir)
{
    if (dir->has_ready_names)
        return;
    dir->has_ready_names = true;
    dir_load_names(history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(history, name);
        if (!name->live.state.mode)
            continue;
        struct name_history *first = numbers_claim(&history->live_names, name->live.state.id, name);
        if (first != name) {
            name->next_link = first->next_link;
            first->next_link = name;
        }
    }
}

static bool is_link(const struct loaded_record *record)
{
    return fields_of(record)->kind == RECORD_LINK_TO || fields_of(record)->kind == RECORD_LINK_FROM;
}

/* Loads every name that recorded links and renames connect with this one. */
static void load_linked_names(struct history *history, struct name_history *start)
{
    struct name_history **queue = NULL;
    size_t count = 0;
    ARRAY_PUSH(queue, count, start);
    for (size_t i = 0; i < count; i++) {
        struct name_history *name = queue[i];
        if (name->has_loaded_links)
            continue;
        name->has_loaded_links = true;
        /* Writes through a name that was removed go to the nearest directory that is left. */
        for (struct dir_history *dir = name->dir; dir;
             dir = dir->end_record ? dir->end_name->dir : NULL)
            dir_name(history, dir, "");
        for (struct loaded_record *record = name->first; record; record = record->next) {
            bool arrives = fields_of(record)->kind == RECORD_LINK_TO ||
                           (record->next && concerns_links(record->next));
            if ((arrives || concerns_links(record)) && record_pair(history, record))
                ARRAY_PUSH(queue, count, record->pair->name);
            else if (is_link(record) && !record_pair(history, record))
                history->has_lost_link = true;
        }
    }
    free(queue);
}

void links_load(struct history *history, struct name_history *name)
{
    while (history->trees_loaded < history->tree_count) {
        const char *path = history->trees[history->trees_loaded++];
        struct name_history *top = dir_at(history, path, TIME_NOW)->end_name;
        if (top)
            name_load_subtrees(history, top);
    }
    if (name->live.state.nlink > 1 || (name->last && concerns_links(name->last)))
        load_neighbours(history, name->dir);
    load_linked_names(history, name);
}

struct name_history *links_each_name(struct history *history, struct name_history *name,
                                     uint64_t id,
                                     bool (*accept)(void *context, struct name_history *other),
                                     void *context)
{
    links_load(history, name);
    for (struct loaded_record *record = links_record_before(history, id, TIME_NOW); record;
         record = links_record_before(history, id, record_time(record) - 1)) {
        if (record->name->text[0] && accept(context, record->name))
            return record->name;
        if (record_pair(history, record) && accept(context, record->pair->name))
            return record->pair->name;
    }
    load_neighbours(history, name->dir);
    struct name_history *other = numbers_find(&history->live_names, id);
    while (other && !accept(context, other))
        other = other->next_link;
    return other;
}
