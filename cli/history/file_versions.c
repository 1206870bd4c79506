#include "cli/history/file_versions.h"

#include <sys/stat.h>

#include "cli/history/directories.h"
#include "cli/history/evidence.h"
#include "cli/history/hard_links.h"
#include "cli/history/kept.h"
#include "cli/history/load.h"
#include "cli/history/lookup.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"
#include "cli/logfile/segment.h"

struct walker {
    struct history *history;
    enum log_grain grain;
    row_visitor *visit; /* NULL when only counting, which unfolds nothing */
    void *context;
    struct walk_summary summary;
    uint64_t total;
    bool has_stopped;

    /* The version that the walk is in: how it ended, and its newest change. */
    struct name_history *name;
    struct loaded_record *ender; /* the record that saw it last */
    int64_t ended;
    struct doubt lost;               /* why, if it is */
    struct loaded_record *last_seen; /* of a lost one */
    struct loaded_record *image;     /* of one that was kept, and then changed from outside */
    struct loaded_record *newest_change;
    bool is_current;
};

static bool lists_versions(const struct walker *walker)
{
    return walker->visit && walker->grain == GRAIN_VERSIONS;
}

static void emit(struct walker *walker, const struct row *row)
{
    if (lists_versions(walker) && !walker->has_stopped)
        walker->has_stopped = !walker->visit(walker->context, row);
}

static bool lists_changes(const struct walker *walker)
{
    return walker->visit && walker->grain == GRAIN_CHANGES;
}

static void end_version_at(struct walker *walker, struct name_history *name,
                           struct loaded_record *own, int64_t time)
{
    walker->name = name;
    walker->ender = own;
    walker->ended = time;
    walker->lost = (struct doubt){0};
    walker->image = NULL;
    walker->newest_change = NULL;
    walker->is_current = time == TIME_NOW;
}

static struct node version_node(const struct walker *walker)
{
    if (walker->image)
        return kept_node_of(walker->history, walker->image, walker->ended);
    if (!walker->lost.why)
        return node_seen_by(walker->history, walker->name, walker->ender, walker->ended);
    struct node node = node_unknown(walker->ended, walker->lost);
    node.state = fields_of(walker->last_seen)->before;
    node.state.mode = node.state.mode ? node.state.mode : S_IFREG;
    return node;
}

/* The walk has reached the beginning of its version, which `row` describes. */
static void begin_version(struct walker *walker, struct row row)
{
    row.version = walker->total - walker->summary.count++;
    if (!lists_versions(walker))
        return;
    row.node = version_node(walker);
    row.size = row.node.state.size;
    row.mode = row.node.state.mode;
    row.is_current = walker->is_current;
    if (walker->newest_change)
        row.time = record_end(walker->newest_change);
    emit(walker, &row);
}

static struct row describe(const struct walker *walker, struct loaded_record *record)
{
    return lists_versions(walker) ? row_of(walker->history, record) : (struct row){0};
}

/* The row for a change that left the name empty. */
static struct row as_absence(const struct walker *walker, struct row row)
{
    row.size = 0;
    row.mode = 0;
    row.is_current = walker->is_current;
    return row;
}

/*
 * `own` is the first record under the span's own name that is not before `record`. A change of
 * content that `follows_break` begins a version, even in the middle of a save.
 */
static void pass_record(struct walker *walker, struct loaded_record *record,
                        struct name_history *name, struct loaded_record *own, bool follows_break)
{
    struct history *history = walker->history;
    const struct record *fields = fields_of(record);
    bool is_content = record_changes_content(fields->kind);
    bool shows_under_name = record == own || is_content || record_changes_attributes(fields->kind);
    walker->summary.has_history |= record_is_kept_image(record);
    if (!record_is_change(history, record) || !shows_under_name)
        return;
    walker->summary.has_history = true;
    if (lists_changes(walker) && fields->kind != RECORD_LINK_FROM)
        walker->has_stopped =
            !record_each_change(history, record, name, walker->visit, walker->context);
    if (is_content && !walker->newest_change)
        walker->newest_change = record;
    bool begins_save = (fields->flags & FLAG_BEGINS_SAVE) || follows_break;
    if (is_content && !begins_save)
        return;

    struct row row = describe(walker, record);
    /* A save that truncates and then writes is told as a write. */
    if (fields->kind == RECORD_TRUNCATE && walker->newest_change != record)
        row.op = OP_WRITE;
    if (is_content || record_brings(history, record)) {
        begin_version(walker, row);
        end_version_at(walker, name, own, fields->time - 1);
    } else if (record_takes(history, record)) {
        row = as_absence(walker, row);
        emit(walker, &row);
        end_version_at(walker, name, own, fields->time - 1);
    } else {
        emit(walker, &row);
    }
}

/* For a gap that nothing vouches for: if records were lost in it, so may versions be. */
static void note_doubt(struct walker *walker, const struct name_history *name,
                       const struct loaded_record *last, const struct loaded_record *next)
{
    const struct file_state *state = state_seen(name, next);
    int64_t from = 0;
    if (last)
        from = record_end(last);
    else if (state->mode)
        from = state->ctime - 1;
    int64_t until = time_seen(next);
    if (!name_may_lack(name, from, until))
        return;
    walker->summary.has_history = true;
    walker->summary.oldest_doubt = until;
    if (!walker->summary.newest_doubt)
        walker->summary.newest_doubt = until;
}

/* A change from outside began the version that the walk is in, and only a keep has the one before.
 */
static void pass_break(struct walker *walker, struct loaded_record *last, bool is_own,
                       struct name_history *name, struct loaded_record *next)
{
    const struct file_state *state = state_seen(name, next);
    int64_t earliest = record_end(last) + 1;
    struct row row = row_unrecorded(
        OP_OUTSIDE, state->mode && state->ctime > earliest ? state->ctime : earliest);
    row.is_current = walker->is_current;
    if (state->mode)
        begin_version(walker, row);
    else
        emit(walker, &row);
    end_version_at(walker, name, NULL, record_end(last));
    walker->last_seen = last;
    if (!lists_versions(walker) || (is_own && !record_leaves_something(walker->history, last)))
        return;
    walker->image = kept_image_left_by(walker->history, last);
    struct gap gap = {GAP_BROKEN, EVIDENCE_SAME_FILE};
    if (state->mode)
        gap.rule = gap_judge(walker->history, last, name, next).rule;
    walker->lost = gap_explain(walker->history, gap, last, name);
}

struct position {
    struct loaded_record *own; /* the last that has been passed under the span's name; NULL: live */
    struct loaded_record *record; /* the last that has been passed, under any name */
};

static bool wants_every_record(const struct walker *walker, const struct loaded_record *record)
{
    int64_t skims_after = walker->history->skims_after;
    return walker->visit && (!skims_after || record_time(record) <= skims_after);
}

/* Whether a record under another link may lie between the name's record `own` and `next`. */
static bool may_have_record_via_link(struct history *history, struct name_history *name,
                                     struct loaded_record *own, struct loaded_record *next)
{
    const struct file_state *state = state_seen(name, next);
    if (!state->mode || S_ISDIR(state->mode))
        return false;
    if (!own)
        return true;
    if (!record_leaves_something(history, own))
        return false;
    bool has_one_link = state->nlink == 1 && fields_of(own)->before.nlink <= 1;
    return !has_one_link || gap_judge(history, own, name, next).verdict != GAP_UNTOUCHED;
}

/* The record before the position: the name's own, or a later one through another link. */
static struct loaded_record *step_back(struct walker *walker, struct name_history *name,
                                       struct position position, bool *is_own)
{
    struct history *history = walker->history;
    struct loaded_record *own = record_before(name, position.own);
    if (own && own->folded && wants_every_record(walker, own)) {
        record_unfold(history, own);
        own = record_before(name, position.own);
    }
    *is_own = true;
    if (!may_have_record_via_link(history, name, own, position.record))
        return own;
    links_load(history, name);
    int64_t until = position.record ? record_time(position.record) - 1 : TIME_NOW;
    struct loaded_record *via_link =
        links_record_before(history, state_seen(name, position.record)->id, until);
    /* Without times of birth, a file that came from nowhere may only have inherited the id. */
    if (via_link && !own && !dir_birth(name->dir) &&
        !gap_keeps_content(gap_judge(history, via_link, name, position.record).verdict))
        via_link = NULL;
    *is_own = !via_link || (own && record_time(own) >= record_time(via_link));
    return *is_own ? own : via_link;
}

/* Returns the oldest record in the span. */
static struct loaded_record *walk_span(struct walker *walker, const struct span *span)
{
    struct history *history = walker->history;
    struct name_history *name = span->name;
    struct position position;
    position.own = position.record = name_record_after(history, name, span->until);
    bool is_pending = false; /* position.record lies in the span, and has yet to be told of */
    while (!walker->has_stopped) {
        bool is_own;
        struct loaded_record *last = step_back(walker, name, position, &is_own);
        bool breaks = last && gap_is_outside_change(history, last, is_own, name, position.record);
        /* A floor may lie in the middle of a save, which then goes on. */
        bool is_first = !last && (!name->missing.floor || name->missing.is_forgotten);
        if (is_pending)
            pass_record(walker, position.record, name, position.own, breaks || is_first);
        if (!last || breaks || !state_seen(name, position.record)->mode)
            note_doubt(walker, name, last, position.record);
        if (breaks)
            pass_break(walker, last, is_own, name, position.record);
        if (!last || record_time(last) <= span->from)
            break;
        if (last->folded)
            walker->summary.count += segment_summary(last->folded)->saves_between;
        position = (struct position){is_own ? last : position.own, last};
        is_pending = true;
    }
    return position.record;
}

static void pass_arrival(struct walker *walker, struct loaded_record *arrival)
{
    struct row row = describe(walker, arrival);
    row.size = fields_of(arrival->pair)->before.size;
    row.mode = fields_of(arrival->pair)->before.mode;
    walker->summary.has_history = true;
    emit(walker, &row);
    if (lists_changes(walker) && !walker->has_stopped)
        walker->has_stopped = !record_each_change(walker->history, arrival, arrival->name,
                                                  walker->visit, walker->context);
}

/* A directory that is moved away takes its files from their paths. */
static void enter_span(struct walker *walker, const struct span *span)
{
    struct name_history *name = span->name;
    struct loaded_record *own = name_record_after(walker->history, name, span->until);
    if (span->until != TIME_NOW && state_seen(name, own)->mode) {
        struct row row = row_of_move_above(walker->history, name, span->until + 1);
        row.is_current = walker->is_current;
        walker->summary.has_history = true;
        emit(walker, &row);
    }
    bool stays_current = walker->is_current && !state_seen(name, own)->mode;
    end_version_at(walker, name, own, span->until);
    walker->is_current |= stays_current;
}

/* If it is not, the walk ends with a row that says so. */
static bool is_readable(struct walker *walker, const struct name_history *name)
{
    const char *unreadable = name_why_unreadable(name);
    if (!unreadable)
        return true;
    struct row row = row_unreadable(walker->history, unreadable);
    walker->summary.has_history = true;
    walker->summary.unreadable = unreadable;
    if (walker->visit)
        walker->visit(walker->context, &row);
    return false;
}

static void walk(struct walker *walker, const struct lineage *lineage)
{
    walker->is_current = true;
    for (size_t i = 0; i < lineage->count && !walker->has_stopped; i++) {
        const struct span *span = &lineage->spans[i];
        if (!is_readable(walker, span->name))
            return;
        if (i == 0 || !span[-1].arrival)
            enter_span(walker, span);
        const struct file_state *oldest = state_seen(span->name, walk_span(walker, span));
        if (span->arrival)
            pass_arrival(walker, span->arrival);
        else if (oldest->mode)
            begin_version(walker, row_unrecorded(OP_INITIAL, oldest->mtime));
        const struct missing *missing = &span->name->missing;
        if (!span->arrival && missing->floor && !missing->is_forgotten) {
            walker->summary.collected = missing->floor_versions;
            walker->summary.floor = missing_doubt_at(walker->history, missing, 0).why;
            walker->summary.has_history = true;
        }
    }
}

struct walk_summary lineage_count(struct history *history, const struct lineage *lineage)
{
    struct walker walker = {.history = history};
    walk(&walker, lineage);
    walker.summary.count += walker.summary.collected;
    return walker.summary;
}

void lineage_walk(struct history *history, const struct lineage *lineage, enum log_grain grain,
                  const struct walk_summary *summary, row_visitor *visit, void *context)
{
    struct walker walker = {history, grain, visit, context, .total = summary->count};
    walk(&walker, lineage);
}
