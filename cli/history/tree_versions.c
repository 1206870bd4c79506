#include "cli/history/tree_versions.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/handles.h"
#include "cli/history/kept.h"
#include "cli/history/lineage.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"

/* A keep of the tree, of a part of it, or of a tree around it. */
struct tree_keep {
    int64_t moment;
    struct name_history *name; /* of as much of the tree as it covers */
};

/* Gathers every change that was made beneath a path. */
struct tree_survey {
    struct history *history;
    struct loaded_record **changes;
    size_t count;
    struct tree_keep *keeps;
    size_t keep_count;
    bool has_images;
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

static void note_keeps(struct tree_survey *survey, const struct name_history *top,
                       struct name_history *covered)
{
    for (struct loaded_record *record = top->has_kept_marks ? top->first : NULL;
         record && record_time(record) <= survey->until; record = record->next)
        if (record_kept_moment(record))
            ARRAY_PUSH(survey->keeps, survey->keep_count,
                       ((struct tree_keep){record_kept_moment(record), covered}));
}

static void survey_name(struct tree_survey *survey, struct name_history *name)
{
    struct history *history = survey->history;
    note_keeps(survey, name, name);
    bool held_directory = S_ISDIR(name->live.state.mode);
    for (struct loaded_record *record = name->first; record && record_time(record) <= survey->until;
         record = record->next) {
        record_unfold(history, record);
        held_directory |= S_ISDIR(fields_of(record)->before.mode);
        survey->has_images |= record_is_kept_image(record);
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
        struct name_history *name = dir_name(history, holders.list[i].dir, path_name(path));
        survey_name(survey, name);
        for (struct name_history *above = name->dir->end_name; above; above = above->dir->end_name)
            note_keeps(survey, above, name);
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
    const struct walk_summary *summary = &survey->summary;
    bool may_lack_records = summary->floor || summary->unreadable || summary->newest_doubt;
    survey->summary.has_history = kept || survey->has_images || may_lack_records;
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

/* Where one version of a tree gave way to the next. */
struct turn {
    int64_t before;               /* the last moment of the older one */
    struct loaded_record *change; /* that began the newer one; NULL if that was unseen */
};

struct turns {
    struct turn *list;
    size_t count;
};

static void add_turn(struct turns *turns, int64_t before, struct loaded_record *change)
{
    ARRAY_PUSH(turns->list, turns->count, ((struct turn){before, change}));
}

static int compare_turns(const void *left, const void *right)
{
    int64_t first = ((const struct turn *)left)->before;
    int64_t second = ((const struct turn *)right)->before;
    return (first < second) - (first > second);
}

static int64_t next_keep(const struct tree_survey *survey, const struct tree_keep *keep)
{
    int64_t next = TIME_NOW;
    for (const struct tree_keep *other = survey->keeps; other < survey->keeps + survey->keep_count;
         other++)
        if (other->name == keep->name && other->moment > keep->moment)
            next = MIN(next, other->moment);
    return next;
}

/* A keep ends a version if something then changed unseen. A run that began with it shares that. */
static void add_keep_turn(const struct tree_survey *survey, const struct tree_keep *keep,
                          struct turns *turns)
{
    if (!kept_has_unseen(survey->history, keep->name, keep->moment, next_keep(survey, keep)))
        return;
    for (struct turn *turn = turns->list; turn < turns->list + turns->count; turn++) {
        bool is_its_run = turn->change && (int64_t)fields_of(turn->change)->run == keep->moment;
        if (is_its_run || turn->before == keep->moment) {
            turn->before = keep->moment;
            return;
        }
    }
    add_turn(turns, keep->moment, NULL);
}

/* Newest first. Each run has one, and the removal of the whole tree counts by itself. */
static struct turns find_turns(struct tree_survey *survey, bool is_gone)
{
    struct loaded_record **changes = survey->changes;
    struct turns turns = {0};
    size_t removals = is_gone ? count_final_removals(survey) : 0;
    struct numbers runs = {0};
    for (size_t i = survey->count; i-- > 0;)
        if (i >= removals ? numbers_add(&runs, fields_of(changes[i])->run) : i + 1 == removals)
            add_turn(&turns, record_time(changes[i]) - 1, changes[i]);
    numbers_release(&runs);
    for (size_t i = 0; i < survey->keep_count; i++)
        add_keep_turn(survey, &survey->keeps[i], &turns);
    if (turns.count)
        qsort(turns.list, turns.count, sizeof *turns.list, compare_turns);
    return turns;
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

/* The state that began with `turn`, which is NULL for the first, and lasted until `ended`. */
static struct row tree_row(struct history *history, const char *path, const struct turn *turn,
                           int64_t ended)
{
    const struct loaded_record *beginning = turn ? turn->change : NULL;
    struct node node = history_follow(history, path, ended);
    struct row row = row_unrecorded(OP_INITIAL, node.state.ctime);
    if (beginning) {
        bool was_absent = history_follow(history, path, turn->before).presence == NODE_ABSENT;
        row.time = record_time(beginning);
        if (node.presence == NODE_ABSENT)
            row.op = OP_DELETE;
        else
            row.op = was_absent ? OP_CREATE : OP_CHANGE;
        row.program = fields_of(beginning)->program;
        row.run = fields_of(beginning)->run;
    } else if (turn) {
        row = row_unrecorded(OP_OUTSIDE, turn->before + 1);
    }
    row.node = node;
    row.mode = node.presence == NODE_UNKNOWN ? S_IFDIR : node.state.mode;
    row.is_current = ended == TIME_NOW;
    return row;
}

/* One row for each turn, and a last one for what was there before the first, if anything was. */
static void walk_runs(struct tree_survey *survey, const struct tree_visitor *visitor)
{
    struct history *history = survey->history;
    bool is_gone = history_at(history, visitor->path, TIME_NOW).presence == NODE_ABSENT;
    struct turns turns = find_turns(survey, is_gone);
    size_t count = turns.count;
    struct row *rows = memory_zeroed((count + 1) * sizeof *rows);
    for (size_t i = 0, change = 0; i <= count; i++) {
        int64_t ended = i ? turns.list[i - 1].before : TIME_NOW;
        rows[i] = tree_row(history, visitor->path, i < count ? &turns.list[i] : NULL, ended);
        while (change < survey->count && record_time(survey->changes[change]) > ended)
            change++;
        if (i < count && turns.list[i].change && change < survey->count)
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
    free(turns.list);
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
    free(survey->keeps);
    return survey->summary;
}
