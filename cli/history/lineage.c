#include "cli/history/lineage.h"

#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/evidence.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"

struct gathering {
    struct path_holders holders;
    int64_t parent_until;
    bool has_last; /* the one that stood there when the parent lost its path */
};

static void add_holder(void *context, struct dir_history *dir, int64_t until)
{
    struct gathering *gathering = context;
    struct path_holders *holders = &gathering->holders;
    bool outlasts = until >= gathering->parent_until;
    struct path_holder holder = {dir, outlasts ? gathering->parent_until : until};
    /* Of those that outlasted the parent's hold on its path, only the oldest was ever under this
     * path. */
    if (outlasts && gathering->has_last)
        holders->list[holders->count - 1] = holder;
    else
        ARRAY_PUSH(holders->list, holders->count, holder);
    gathering->has_last |= outlasts;
}

static int compare_holders(const void *left, const void *right)
{
    int64_t first = ((const struct path_holder *)left)->until;
    int64_t second = ((const struct path_holder *)right)->until;
    return (first < second) - (first > second);
}

struct path_holders path_holders_of(struct history *history, const char *directory)
{
    struct path_holders outer = {0};
    ARRAY_PUSH(outer.list, outer.count, ((struct path_holder){history->root, TIME_NOW}));
    for (char part[PART_CAPACITY]; path_step(&directory, part);) {
        struct gathering gathering = {0};
        for (size_t i = 0; i < outer.count; i++) {
            gathering.parent_until = outer.list[i].until;
            gathering.has_last = false;
            name_each_dir(history, dir_name(history, outer.list[i].dir, part), add_holder,
                          &gathering);
        }
        free(outer.list);
        outer = gathering.holders;
    }
    if (outer.count)
        qsort(outer.list, outer.count, sizeof *outer.list, compare_holders);
    return outer;
}

static struct loaded_record *last_record_by(struct history *history, struct name_history *name,
                                            int64_t time)
{
    return record_before(name, name_record_after(history, name, time));
}

static bool was_ever_held(struct history *history, const struct name_history *name,
                          struct loaded_record *last)
{
    for (struct loaded_record *record = last; record; record = record->prev)
        if (fields_of(record)->before.mode || record_brings(history, record))
            return true;
    return name->missing.floor && !name->missing.is_forgotten;
}

static bool span_holds_anything(struct history *history, struct name_history *name, int64_t until)
{
    struct loaded_record *next = name_record_after(history, name, until);
    if (was_ever_held(history, name, record_before(name, next)))
        return true;
    bool may_lack_records = name_why_unreadable(name) || name->missing.losses;
    return may_lack_records || state_seen(name, next)->mode;
}

struct tracing {
    struct history *history;
    const struct path_holders *holders;
    const char *name;
    size_t next_holder;
};

/* The next older directory of this path in which the name was in use before `time`. */
static struct span older_span(struct tracing *tracing, int64_t time)
{
    while (tracing->next_holder < tracing->holders->count) {
        const struct path_holder *holder = &tracing->holders->list[tracing->next_holder++];
        struct name_history *name = dir_name(tracing->history, holder->dir, tracing->name);
        int64_t until = holder->until < time ? holder->until : time;
        if (span_holds_anything(tracing->history, name, until))
            return (struct span){.name = name, .until = until};
    }
    return (struct span){0};
}

static bool saw_one_file(struct history *history, struct loaded_record *earlier,
                         struct loaded_record *later)
{
    return fields_of(earlier)->before.id == fields_of(later)->before.id &&
           !file_is_newer_than(history, later->prev, record_time(earlier));
}

/* Whether the line leaves the name at this record, for the name from which it brought a file. */
static bool leads_elsewhere(struct tracing tracing, struct loaded_record *record, bool is_own_name)
{
    struct history *history = tracing.history;
    bool fills_empty_name = fields_of(record)->peer[0] && !fields_of(record)->before.mode;
    if (!fills_empty_name || !record_brings(history, record))
        return false;
    struct loaded_record *left = record->prev;
    while (left && !fields_of(left)->before.mode && !record_happened(history, left))
        left = left->prev;
    /* A file that was moved away and comes back brings along what happened to it meanwhile. */
    if (left && record_moves(history, left))
        return record_pair(history, record) && saw_one_file(history, left, record->pair);
    if (was_ever_held(history, record->name, record->prev))
        return false;
    if (is_own_name && older_span(&tracing, record_time(record)).name)
        return false;
    return record_pair(history, record) != NULL;
}

/* Whether this is the name that was asked about, in the directory that is being traced. */
static bool is_on_own_path(const struct tracing *tracing, const struct name_history *name)
{
    return tracing->next_holder && strcmp(name->text, tracing->name) == 0 &&
           tracing->holders->list[tracing->next_holder - 1].dir == name->dir;
}

struct lineage lineage_of(struct history *history, const struct path_holders *holders,
                          const char *name)
{
    struct lineage lineage = {0};
    struct tracing tracing = {history, holders, name, 0};
    for (struct span span = older_span(&tracing, TIME_NOW); span.name;) {
        bool is_own_name = is_on_own_path(&tracing, span.name);
        struct loaded_record *record = last_record_by(history, span.name, span.until);
        while (record && !leads_elsewhere(tracing, record, is_own_name))
            record = record->prev;
        span.arrival = record;
        span.from = record ? record_time(record) : 0;
        ARRAY_PUSH(lineage.spans, lineage.count, span);
        const struct loaded_record *first = span.name->first;
        bool has_records = first && record_time(first) <= span.until;
        if (record)
            span = (struct span){.name = record->pair->name, .until = record_time(record) - 1};
        else if (is_own_name && !span.name->missing.floor)
            span = older_span(&tracing, has_records ? record_time(first) - 1 : span.until);
        else
            break;
    }
    return lineage;
}

struct lineage lineage_of_path(struct history *history, const char *path)
{
    char *parent = path_parent(path);
    struct path_holders holders = path_holders_of(history, parent);
    struct lineage lineage = lineage_of(history, &holders, path_name(path));
    free(holders.list);
    free(parent);
    return lineage;
}
