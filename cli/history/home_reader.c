#include "cli/history/home_reader.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/file_versions.h"
#include "cli/history/handles.h"
#include "cli/history/kept.h"
#include "cli/history/lineage.h"
#include "cli/history/load.h"
#include "cli/history/model.h"
#include "cli/history/renames.h"
#include "cli/history/rows.h"
#include "cli/logfile/failure.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/log_file.h"

enum {
    /* A larger history is closed, once its homes have had enough records to pay for reloading it.
     */
    SMALL_HISTORY = 4 * 1024 * 1024,
    BYTES_PAID_BY_RECORD = 2048,
    /* A home with more records gets a history of its own. */
    FEW_RECORDS = 4096,
    /* The reader keeps in memory each segment that it has looked into. */
    MOST_VERSIONS_WALKED = 16384,
};

struct home_view {
    struct dir_history *dir;     /* NULL if no record leads to the home */
    int error;                   /* a negative errno, if one that could not be read may */
    struct path_holders holders; /* `dir`, and the directories that had its path before it */
};

static struct dir_history *dir_of_tombstone(struct home_reader *reader, struct dir_history *holder,
                                            uint64_t number)
{
    const char *text;
    reader->view->error = tombstone_name(&reader->tombstones, &holder->homes, number, &text);
    if (!text)
        return NULL;
    struct name_history *name = dir_name(reader->history, holder, text);
    for (struct loaded_record *record = name->first; record; record = record->next)
        if ((fields_of(record)->flags & FLAG_TOMBSTONE) && fields_of(record)->number == number)
            return dir_before(reader->history, name, record);
    return NULL;
}

static struct dir_history *dir_of_home(struct home_reader *reader)
{
    struct history *history = reader->history;
    struct dir_history *dir = history->root;
    const char *route = home_route(reader->home);
    for (char part[PART_CAPACITY]; dir && route_step(&route, part);) {
        uint64_t number;
        if (numbered_name_parse(part, TOMBSTONE_PREFIX, &number))
            dir = dir_of_tombstone(reader, dir, number);
        else
            dir = dir_before(history, dir_name(history, dir, part), NULL);
    }
    return dir;
}

static struct path_holders holders_from(struct history *history, struct dir_history *dir)
{
    char *path = dir_path_at(history, dir, TIME_NOW);
    struct path_holders all = path_holders_of(history, path);
    struct path_holders own = {0};
    for (size_t i = 0; i < all.count; i++)
        if (own.count || all.list[i].dir == dir)
            ARRAY_PUSH(own.list, own.count, all.list[i]);
    if (!own.count)
        ARRAY_PUSH(own.list, own.count, ((struct path_holder){dir, TIME_NOW}));
    free(all.list);
    free(path);
    return own;
}

static const struct home_view *view_of(struct home_reader *reader)
{
    assert(reader->home);
    if (reader->view)
        return reader->view;
    if (!reader->history)
        reader->history = history_open();
    struct home_view *view = reader->view = memory_zeroed(sizeof *view);
    view->dir = dir_of_home(reader);
    if (view->dir)
        view->holders = holders_from(reader->history, view->dir);
    return view;
}

static void leave_home(struct home_reader *reader)
{
    if (reader->view)
        free(reader->view->holders.list);
    free(reader->view);
    reader->view = NULL;
}

void home_reader_close(struct home_reader *reader)
{
    leave_home(reader);
    history_close(reader->history);
    tombstones_release(&reader->tombstones);
    *reader = (struct home_reader){0};
}

static bool can_keep_history(const struct home_reader *reader, uint64_t record_count,
                             int64_t newest)
{
    const struct history *history = reader->history;
    /* Failures and other links that one home brought to light would alter the next one's counts. */
    if (history->missing_count || history->inodes)
        return false;
    /* A history sees each log only once. */
    if (newest >= history->opened_at)
        return false;
    size_t size = arena_size(&history->arena);
    bool is_paid_for = size <= reader->records_served * BYTES_PAID_BY_RECORD;
    return record_count <= FEW_RECORDS && (size <= SMALL_HISTORY || !is_paid_for);
}

void home_reader_enter(struct home_reader *reader, const char *home, uint64_t record_count,
                       int64_t newest)
{
    leave_home(reader);
    if (reader->history && !can_keep_history(reader, record_count, newest))
        home_reader_close(reader);
    reader->home = home;
    reader->records_served += record_count;
}

int home_reader_fault(const struct home_reader *reader)
{
    if (!reader->view)
        return 0;
    int error = reader->view->error;
    return error && !failure_is_lasting(failure_of(error)) ? error : history_fault(reader->history);
}

struct name_history *home_name(struct home_reader *reader, const char *name)
{
    struct dir_history *dir = view_of(reader)->dir;
    return dir ? dir_name(reader->history, dir, name) : NULL;
}

/* Finds the newest version that had ended by `time`, and whose number is at most `highest`. */
struct search {
    int64_t time;
    uint64_t highest;

    /* About the rows that were passed, which are newer. */
    bool follows_outside_change;
    int64_t next_saved; /* when the next version was complete; 0 if that is not known */
    bool is_unreadable;

    uint64_t collected; /* versions, under this name or an earlier one */
    uint64_t version;   /* 0 if there is none */
    int64_t until; /* it goes with the records up to this time, and the next version stays whole */
};

static bool try_version(void *context, const struct row *row)
{
    struct search *search = context;
    bool was_ended_outside = search->follows_outside_change;
    search->follows_outside_change = row->op == OP_OUTSIDE;
    search->is_unreadable |= row->op == OP_UNKNOWN;
    if (!row->version)
        return true;
    /* A version's node lies just before the record that ends it. An outside change has none. */
    int64_t end = row->node.time;
    if (!row->is_current && !was_ended_outside)
        end++;
    if (row->is_current || end > search->time || row->version > search->highest) {
        search->next_saved = row->is_current || row->time < end ? row->time : 0;
        return true;
    }
    search->version = row->version;
    search->until = MAX(end, search->next_saved);
    return false;
}

static struct search search_versions(struct home_reader *reader, const char *name, int64_t time,
                                     uint64_t highest)
{
    struct search search = {.time = time, .highest = highest};
    if (!name[0])
        return search;
    const struct home_view *view = view_of(reader);
    search.is_unreadable = view->error != 0;
    if (!view->dir)
        return search;
    struct history *history = reader->history;
    history->skims_after = time;
    struct lineage lineage = lineage_of(history, &view->holders, name);
    struct walk_summary summary = lineage_count(history, &lineage);
    search.collected = summary.collected;
    if (summary.has_history)
        lineage_walk(history, &lineage, GRAIN_VERSIONS, &summary, try_version, &search);
    history->skims_after = 0;
    free(lineage.spans);
    return search;
}

bool home_count_versions(struct home_reader *reader, const char *name, int64_t time,
                         uint64_t *versions)
{
    struct search search = search_versions(reader, name, time, UINT64_MAX);
    /* If no version that is left had ended by then, the count is still that of the last floor. */
    *versions = MAX(search.version, search.collected);
    return !search.is_unreadable && !home_reader_fault(reader);
}

int64_t home_time_leaving_versions(struct home_reader *reader, const char *name, uint64_t count)
{
    uint64_t ended = search_versions(reader, name, TIME_NOW, UINT64_MAX).version;
    if (ended <= count)
        return 0;
    uint64_t last_to_go = ended - count;
    /*
     * To unpack few segments, bisect for a time to begin the walk at: soon after that version, but
     * late enough to see the next one whole.
     */
    int64_t early = 0;
    int64_t start = TIME_NOW;
    while (ended - last_to_go > MOST_VERSIONS_WALKED && start - early > 1) {
        int64_t middle = early + (start - early) / 2;
        uint64_t then = search_versions(reader, name, middle, UINT64_MAX).version;
        if (then > last_to_go + 1) {
            start = middle;
            ended = then;
        } else {
            early = middle;
        }
    }
    return search_versions(reader, name, start, last_to_go).until;
}

int64_t home_kept_since(struct home_reader *reader, const char *name, int64_t time)
{
    struct name_history *own = name[0] ? home_name(reader, name) : NULL;
    const struct loaded_record *image = own ? kept_image_needed(reader->history, own, time) : NULL;
    return image ? record_time(image) : TIME_NOW;
}

void home_each_first_arrival(struct home_reader *reader, const char *name, int64_t time,
                             void (*visit)(void *context, const struct stored_record *arrival),
                             void *context)
{
    const struct name_history *own = home_name(reader, name);
    struct loaded_record *record = own ? own->first : NULL;
    for (; record && record_time(record) <= time; record = record->next) {
        const struct record *fields = fields_of(record);
        if (fields->kind != RECORD_RENAME_FROM || S_ISDIR(fields->before.mode))
            continue;
        const struct loaded_record *arrival = record_pair(reader->history, record);
        if (arrival && !arrival->prev)
            visit(context, &arrival->stored);
    }
}
