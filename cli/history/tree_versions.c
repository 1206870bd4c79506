#include "cli/history/tree_versions.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/handles.h"
#include "cli/history/lineage.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"

/* Gathers every change that was made beneath a path. */
struct tree_survey {
    struct history *history;
    struct loaded_record **changes;
    size_t count;
    int64_t until;
    struct numbers dirs; /* the time up to which each has been read */
    struct walk_summary summary;
};

static void note_missing(struct tree_survey *survey, const struct missing *missing)
{
    struct walk_summary *summary = &survey->summary;
    for (const struct loss *loss = missing->losses; loss; loss = loss->next) {
        summary->newest_doubt = MAX(summary->newest_doubt, loss->until);
        summary->oldest_doubt =
            summary->oldest_doubt ? MIN(summary->oldest_doubt, loss->until) : loss->until;
    }
    if (missing->unreadable)
        summary->unreadable = missing->unreadable;
    else if (missing->floor && !summary->floor)
        summary->floor = missing_doubt_at(survey->history, missing, 0).why;
}

static void survey_dir(void *context, struct dir_history *dir, int64_t until);

static void survey_name(struct tree_survey *survey, struct name_history *name)
{
    struct history *history = survey->history;
    bool held_directory = S_ISDIR(name->live.state.mode);
    for (struct loaded_record *record = name->first; record && record_time(record) <= survey->until;
         record = record->next) {
        record_unfold(history, record);
        held_directory |= S_ISDIR(fields_of(record)->before.mode);
        if (record_is_change(history, record))
            ARRAY_PUSH(survey->changes, survey->count, record);
    }
    if (held_directory && name->text[0])
        name_each_dir(history, name, survey_dir, survey);
    note_missing(survey, &name->missing);
    if (name_why_unreadable(name))
        survey->summary.unreadable = name_why_unreadable(name);
}

static void survey_dir(void *context, struct dir_history *dir, int64_t until)
{
    struct tree_survey *survey = context;
    int64_t outer_until = survey->until;
    struct arena *arena = &survey->history->arena;
    /* One that was moved about is met more than once. */
    int64_t *read_until =
        numbers_claim(&survey->dirs, (uintptr_t)dir, arena_zeroed(arena, sizeof *read_until));
    if (*read_until >= MIN(until, outer_until))
        return;
    *read_until = survey->until = MIN(until, outer_until);
    dir_load_names(survey->history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(survey->history, name);
        survey_name(survey, name);
    }
    note_missing(survey, &dir->missing);
    if (dir->why_unlisted && !dir->why_lost)
        survey->summary.unreadable = dir->why_unlisted;
    survey->until = outer_until;
}

static int compare_newest_first(const void *left, const void *right)
{
    return records_compare(right, left);
}

static struct tree_survey *survey_tree(struct history *history, const char *path)
{
    struct tree_survey *survey = arena_zeroed(&history->arena, sizeof *survey);
    survey->history = history;
    char *parent = path_parent(path);
    struct path_holders holders = path_holders_of(history, parent);
    for (size_t i = 0; i < holders.count && path_name(path)[0]; i++) {
        survey->until = holders.list[i].until;
        survey_name(survey, dir_name(history, holders.list[i].dir, path_name(path)));
    }
    free(holders.list);
    free(parent);
    numbers_release(&survey->dirs);
    if (survey->count)
        qsort(survey->changes, survey->count, sizeof(struct loaded_record *), compare_newest_first);
    /* The two records of a rename are one change. */
    size_t kept = 0;
    for (size_t i = 0; i < survey->count; i++)
        if (!kept || record_time(survey->changes[i]) != record_time(survey->changes[kept - 1]))
            survey->changes[kept++] = survey->changes[i];
    survey->count = kept;
    survey->summary.has_history =
        kept || survey->summary.floor || survey->summary.unreadable || survey->summary.newest_doubt;
    return survey;
}

/* How many of the newest changes removed a tree that is gone: at least the last one. */
static size_t count_final_removals(const struct tree_survey *survey)
{
    size_t count = 0;
    for (; count < survey->count; count++) {
        const struct record *fields = fields_of(survey->changes[count]);
        if (fields->kind != RECORD_REMOVE || fields->run != fields_of(survey->changes[0])->run)
            break;
    }
    return count ? count : MIN(survey->count, 1);
}

/* The first change of each run, newest first. The removal of the whole tree counts by itself. */
static struct loaded_record **find_beginnings(struct tree_survey *survey, bool is_gone,
                                              size_t *count)
{
    struct loaded_record **changes = survey->changes;
    struct loaded_record **beginnings = NULL;
    size_t removals = is_gone ? count_final_removals(survey) : 0;
    *count = 0;
    if (removals)
        ARRAY_PUSH(beginnings, *count, changes[removals - 1]);
    struct numbers runs = {0};
    for (size_t i = survey->count; i-- > removals;)
        if (numbers_add(&runs, fields_of(changes[i])->run))
            ARRAY_PUSH(beginnings, *count, changes[i]);
    numbers_release(&runs);
    if (*count)
        qsort(beginnings, *count, sizeof(struct loaded_record *), compare_newest_first);
    return beginnings;
}

struct tree_visitor {
    struct history *history;
    const char *path;
    const char *changed;
    row_visitor *visit;
    void *context;
};

static bool visit_as_tree(void *context, const struct row *row)
{
    const struct tree_visitor *visitor = context;
    struct row about_tree = *row;
    about_tree.detail = visitor->changed;
    about_tree.node = history_follow(visitor->history, visitor->path, row->time - 1);
    return visitor->visit(visitor->context, &about_tree);
}

static void walk_changes(const struct tree_survey *survey, struct tree_visitor visitor)
{
    bool goes_on = true;
    for (size_t i = 0; goes_on && i < survey->count; i++) {
        struct loaded_record *record = survey->changes[i];
        char *changed = name_path_at(survey->history, record->name, record_time(record) - 1);
        visitor.changed = changed;
        goes_on =
            record_each_change(survey->history, record, record->name, visit_as_tree, &visitor);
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
        if (node.presence == NODE_ABSENT)
            row.op = OP_DELETE;
        else
            row.op = was_absent ? OP_CREATE : OP_CHANGE;
        row.program = fields_of(beginning)->program;
        row.run = fields_of(beginning)->run;
    }
    row.node = node;
    row.mode = node.presence == NODE_UNKNOWN ? S_IFDIR : node.state.mode;
    row.is_current = ended == TIME_NOW;
    return row;
}

/* One row for each run, and a last one for what was there before the first, if anything was. */
static void walk_runs(struct tree_survey *survey, const struct tree_visitor *visitor)
{
    struct history *history = survey->history;
    size_t count;
    bool is_gone = history_at(history, visitor->path, TIME_NOW).presence == NODE_ABSENT;
    struct loaded_record **beginnings = find_beginnings(survey, is_gone, &count);
    struct row *rows = memory_zeroed((count + 1) * sizeof *rows);
    for (size_t i = 0, change = 0; i <= count; i++) {
        int64_t ended = i ? record_time(beginnings[i - 1]) - 1 : TIME_NOW;
        rows[i] = tree_row(history, visitor->path, i < count ? beginnings[i] : NULL, ended);
        while (change < survey->count && record_time(survey->changes[change]) > ended)
            change++;
        if (i < count && change < survey->count)
            rows[i].time = record_end(survey->changes[change]);
        survey->summary.count += rows[i].mode != 0;
    }
    uint64_t version = survey->summary.count;
    for (size_t i = 0; i <= count && (i < count || rows[i].mode); i++) {
        rows[i].version = rows[i].mode ? version-- : 0;
        if (!visitor->visit(visitor->context, &rows[i]))
            break;
    }
    free(rows);
    free(beginnings);
}

struct walk_summary tree_walk(struct history *history, const char *path, enum log_grain grain,
                              row_visitor *visit, void *context)
{
    struct tree_survey *survey = survey_tree(history, path);
    struct tree_visitor visitor = {history, path, "", visit, context};
    if (survey->summary.unreadable) {
        struct row row = row_unreadable(history, survey->summary.unreadable);
        visit(context, &row);
    } else if (grain == GRAIN_CHANGES) {
        walk_changes(survey, visitor);
    } else if (survey->summary.has_history) {
        walk_runs(survey, &visitor);
    }
    free(survey->changes);
    return survey->summary;
}
