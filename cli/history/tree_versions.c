/* A directory's versions: the states between the runs that changed anything in it. */
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/lineage.h"

struct harvest {
    struct history *history;
    struct loaded_record **changes;
    size_t count;
    int64_t until;
    struct numbers dirs; /* the time up to which each has been read */
    struct walk_summary summary;
};

static void note_missing(struct harvest *harvest, const struct missing *missing)
{
    struct walk_summary *summary = &harvest->summary;
    for (const struct loss *loss = missing->losses; loss; loss = loss->next) {
        summary->newest_doubt = MAX(summary->newest_doubt, loss->until);
        summary->oldest_doubt =
            summary->oldest_doubt ? MIN(summary->oldest_doubt, loss->until) : loss->until;
    }
    if (missing->unreadable)
        summary->unreadable = missing->unreadable;
    else if (missing->floor && !summary->floor)
        summary->floor = missing_explain(harvest->history, missing, 0);
}

static void harvest_dir(void *context, struct dir_history *dir, int64_t until);

static void harvest_name(struct harvest *harvest, struct name_history *name)
{
    struct history *history = harvest->history;
    bool held_directory = S_ISDIR(name->live.state.mode);
    for (struct loaded_record *record = name->first;
         record && record_time(record) <= harvest->until; record = record->next) {
        record_unfold(history, record);
        held_directory |= S_ISDIR(fields_of(record)->before.mode);
        if (record_is_change(history, record))
            ARRAY_PUSH(harvest->changes, harvest->count, record);
    }
    if (held_directory && name->text[0])
        name_each_dir(history, name, harvest_dir, harvest);
    note_missing(harvest, &name->missing);
    if (name_why_unreadable(name))
        harvest->summary.unreadable = name_why_unreadable(name);
}

static void harvest_dir(void *context, struct dir_history *dir, int64_t until)
{
    struct harvest *harvest = context;
    int64_t outer_until = harvest->until;
    struct arena *arena = &harvest->history->arena;
    /* One that was moved about is met more than once. */
    int64_t *read_until =
        numbers_claim(&harvest->dirs, (uintptr_t)dir, arena_zeroed(arena, sizeof *read_until));
    if (*read_until >= MIN(until, outer_until))
        return;
    *read_until = harvest->until = MIN(until, outer_until);
    dir_load_names(harvest->history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(harvest->history, name);
        harvest_name(harvest, name);
    }
    note_missing(harvest, &dir->missing);
    if (dir->why_unlisted && !dir->why_lost)
        harvest->summary.unreadable = dir->why_unlisted;
    harvest->until = outer_until;
}

static int compare_newest_first(const void *left, const void *right)
{
    return records_compare(right, left);
}

static struct harvest *harvest_tree(struct history *history, const char *path)
{
    struct harvest *harvest = arena_zeroed(&history->arena, sizeof *harvest);
    harvest->history = history;
    char *parent = path_parent(path);
    struct path_holders holders = path_holders_of(history, parent);
    for (size_t i = 0; i < holders.count && path_name(path)[0]; i++) {
        harvest->until = holders.list[i].until;
        harvest_name(harvest, dir_name(history, holders.list[i].dir, path_name(path)));
    }
    free(holders.list);
    free(parent);
    numbers_release(&harvest->dirs);
    if (harvest->count)
        qsort(harvest->changes, harvest->count, sizeof(struct loaded_record *),
              compare_newest_first);
    /* The two records of a rename are one change. */
    size_t kept = 0;
    for (size_t i = 0; i < harvest->count; i++)
        if (!kept || record_time(harvest->changes[i]) != record_time(harvest->changes[kept - 1]))
            harvest->changes[kept++] = harvest->changes[i];
    harvest->count = kept;
    harvest->summary.has_history = kept || harvest->summary.floor || harvest->summary.unreadable ||
                                   harvest->summary.newest_doubt;
    return harvest;
}

/* The first change of each run, newest first. The removal of the whole tree counts by itself. */
static struct loaded_record **find_beginnings(struct harvest *harvest, bool is_gone, size_t *count)
{
    struct loaded_record **changes = harvest->changes;
    struct loaded_record **beginnings = NULL;
    size_t removed = 0;
    while (is_gone && removed < harvest->count &&
           fields_of(changes[removed])->kind == RECORD_REMOVE &&
           fields_of(changes[removed])->run == fields_of(changes[0])->run)
        removed++;
    removed += is_gone && !removed && harvest->count;
    *count = 0;
    if (removed)
        ARRAY_PUSH(beginnings, *count, changes[removed - 1]);
    struct numbers runs = {0};
    for (size_t i = harvest->count; i-- > removed;)
        if (numbers_claim(&runs, fields_of(changes[i])->run, changes[i]) == changes[i])
            ARRAY_PUSH(beginnings, *count, changes[i]);
    numbers_release(&runs);
    if (*count)
        qsort(beginnings, *count, sizeof(struct loaded_record *), compare_newest_first);
    return beginnings;
}

struct retelling {
    struct history *history;
    const char *path;
    const char *changed;
    row_visitor *visit;
    void *context;
};

static bool retell_change(void *context, const struct row *row)
{
    const struct retelling *retelling = context;
    struct row about_tree = *row;
    about_tree.detail = retelling->changed;
    about_tree.node = history_follow(retelling->history, retelling->path, row->time - 1);
    return retelling->visit(retelling->context, &about_tree);
}

static void walk_changes(const struct harvest *harvest, struct retelling retelling)
{
    bool goes_on = true;
    for (size_t i = 0; goes_on && i < harvest->count; i++) {
        struct loaded_record *record = harvest->changes[i];
        char *changed = name_path_at(harvest->history, record->name, record_time(record) - 1);
        retelling.changed = changed;
        goes_on =
            record_each_change(harvest->history, record, record->name, retell_change, &retelling);
        free(changed);
    }
}

/* The state that the run which began with `beginning` left, and that lasted until `ended`. */
static struct row tree_row(struct history *history, const char *path,
                           struct loaded_record *beginning, int64_t ended)
{
    struct node node = history_follow(history, path, ended);
    struct row row = row_unrecorded(OP_INITIAL, node.state.ctime);
    if (beginning) {
        bool was_absent =
            history_follow(history, path, record_time(beginning) - 1).presence == NODE_ABSENT;
        row.time = record_time(beginning);
        row.op = node.presence == NODE_ABSENT ? OP_DELETE : was_absent ? OP_CREATE : OP_CHANGE;
        row.program = fields_of(beginning)->program;
        row.run = fields_of(beginning)->run;
    }
    row.node = node;
    row.mode = node.presence == NODE_UNKNOWN ? S_IFDIR : node.state.mode;
    row.is_current = ended == TIME_NOW;
    return row;
}

static void walk_runs(struct harvest *harvest, const struct retelling *retelling)
{
    struct history *history = harvest->history;
    size_t count;
    bool is_gone = history_at(history, retelling->path, TIME_NOW).presence == NODE_ABSENT;
    struct loaded_record **beginnings = find_beginnings(harvest, is_gone, &count);
    struct row *rows = memory_zeroed((count + 1) * sizeof *rows);
    for (size_t i = 0, change = 0; i <= count; i++) {
        int64_t ended = i ? record_time(beginnings[i - 1]) - 1 : TIME_NOW;
        rows[i] = tree_row(history, retelling->path, i < count ? beginnings[i] : NULL, ended);
        while (change < harvest->count && record_time(harvest->changes[change]) > ended)
            change++;
        if (i < count && change < harvest->count)
            rows[i].time = record_end(harvest->changes[change]);
        harvest->summary.count += rows[i].mode != 0;
    }
    uint64_t version = harvest->summary.count;
    for (size_t i = 0; i <= count && (i < count || rows[i].mode); i++) {
        rows[i].version = rows[i].mode ? version-- : 0;
        if (!retelling->visit(retelling->context, &rows[i]))
            break;
    }
    free(rows);
    free(beginnings);
}

struct walk_summary tree_walk(struct history *history, const char *path, enum log_grain grain,
                              row_visitor *visit, void *context)
{
    struct harvest *harvest = harvest_tree(history, path);
    struct retelling retelling = {history, path, "", visit, context};
    if (harvest->summary.unreadable) {
        struct row row = row_unreadable(history, harvest->summary.unreadable);
        visit(context, &row);
    } else if (grain == GRAIN_CHANGES) {
        walk_changes(harvest, retelling);
    } else if (harvest->summary.has_history) {
        walk_runs(harvest, &retelling);
    }
    free(harvest->changes);
    return harvest->summary;
}
