/* Walks a lineage backward, and cuts it into versions. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/lineage.h"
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
    struct loaded_record *ender; /* the sighting that saw it last; NULL: live */
    int64_t ended;
    const char *lost;                /* why, if it is */
    struct loaded_record *last_seen; /* of a lost one */
    struct loaded_record *newest_change;
    bool is_current;
};

static void emit(struct walker *walker, const struct row *row)
{
    if (walker->visit && !walker->has_stopped && walker->grain == GRAIN_VERSIONS)
        walker->has_stopped = !walker->visit(walker->context, row);
}

static bool is_listening(const struct walker *walker)
{
    return walker->visit && walker->grain == GRAIN_VERSIONS;
}

static void end_version_at(struct walker *walker, struct name_history *name,
                           struct loaded_record *own, int64_t time)
{
    walker->name = name;
    walker->ender = own;
    walker->ended = time;
    walker->lost = NULL;
    walker->newest_change = NULL;
    walker->is_current = time == TIME_NOW;
}

static struct node version_node(const struct walker *walker)
{
    if (!walker->lost)
        return node_seen_by(walker->history, walker->name, walker->ender, walker->ended);
    struct node node = node_unknown(walker->ended, walker->lost);
    node.state = fields_of(walker->last_seen)->before;
    node.state.mode = node.state.mode ? node.state.mode : S_IFREG;
    return node;
}

/* The walk has reached the beginning of its version, which `moment` describes. */
static void begin_version(struct walker *walker, struct row row)
{
    row.version = walker->total - walker->summary.count++;
    if (!is_listening(walker))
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
    return is_listening(walker) ? row_of(walker->history, record) : (struct row){0};
}

static bool forward_change(void *context, const struct row *row)
{
    struct walker *walker = context;
    return walker->visit(walker->context, row);
}

/* `own` is the first sighting under the span's own name that is not before the event. */
static void pass_record(struct walker *walker, struct loaded_record *record,
                        struct name_history *name, struct loaded_record *own, bool follows_break)
{
    struct history *history = walker->history;
    const struct record *fields = fields_of(record);
    bool is_content = record_changes_content(fields->kind);
    if (!record_is_change(history, record) ||
        (record != own && !is_content && !record_changes_attributes(fields->kind)))
        return;
    walker->summary.has_history = true;
    if (walker->visit && walker->grain == GRAIN_CHANGES && fields->kind != RECORD_LINK_FROM)
        walker->has_stopped = !record_each_change(history, record, name, forward_change, walker);
    if (is_content && !walker->newest_change)
        walker->newest_change = record;
    bool begins = is_content ? (fields->flags & FLAG_BEGINS_SAVE) || follows_break
                             : record_brings(history, record);
    if (is_content && !begins)
        return;
    struct row row = describe(walker, record);
    if (fields->kind == RECORD_TRUNCATE && walker->newest_change != record)
        row.op = OP_WRITE;
    if (begins)
        begin_version(walker, row);
    bool empties = !begins && record_takes(history, record);
    if (empties)
        row = (struct row){.time = row.time,
                           .op = row.op,
                           .program = row.program,
                           .detail = row.detail,
                           .run = row.run,
                           .is_current = walker->is_current};
    if (!begins)
        emit(walker, &row);
    if (begins || empties)
        end_version_at(walker, name, own, fields->time - 1);
}

static void note_doubt(struct walker *walker, const struct name_history *name, int64_t from,
                       int64_t until)
{
    if (!name_may_lack(name, from, until))
        return;
    walker->summary.has_history = true;
    walker->summary.oldest_doubt = until;
    if (!walker->summary.newest_doubt)
        walker->summary.newest_doubt = until;
}

/* Whether the name's content went unrecorded from `last` to the sighting `next`. */
static bool is_break(struct history *history, struct loaded_record *last, bool is_own,
                     struct name_history *name, struct loaded_record *next)
{
    const struct file_state *state = state_seen(name, next);
    bool was_there = !is_own || record_leaves_something(history, last);
    if (!was_there || !state->mode)
        return was_there != (state->mode != 0);
    return !S_ISDIR(state->mode) && gap_judge(history, last, name, next) == GAP_BROKEN;
}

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
    if (is_listening(walker) && (!is_own || record_leaves_something(walker->history, last)))
        walker->lost = gap_explain(walker->history, GAP_BROKEN, last, name);
}

struct cursor {
    struct loaded_record *own; /* the last that has been passed under the span's name; NULL: live */
    struct loaded_record *record; /* the last that has been passed, under any name */
};

/* The record before the cursor: the name's own, or a later one through another link. */
static struct loaded_record *step_back(struct walker *walker, struct name_history *name,
                                       struct cursor cursor, bool *is_own)
{
    struct history *history = walker->history;
    struct loaded_record *own = cursor.own ? cursor.own->prev : name->last;
    if (own && own->folded && walker->visit &&
        (!history->skims_after || record_time(own) <= history->skims_after)) {
        record_unfold(history, own);
        own = cursor.own ? cursor.own->prev : name->last;
    }
    *is_own = true;
    const struct file_state *state = state_seen(name, cursor.record);
    if (!state->mode || S_ISDIR(state->mode) || (own && !record_leaves_something(history, own)) ||
        (own && state->nlink == 1 && fields_of(own)->before.nlink <= 1 &&
         gap_judge(history, own, name, cursor.record) == GAP_UNTOUCHED))
        return own;
    links_load(history, name);
    struct loaded_record *via_link = links_record_before(
        history, state->id, cursor.record ? record_time(cursor.record) - 1 : TIME_NOW);
    *is_own = !via_link || (own && record_time(own) >= record_time(via_link));
    return *is_own ? own : via_link;
}

/* Returns the oldest sighting in the span. */
static struct loaded_record *walk_span(struct walker *walker, const struct span *span)
{
    struct history *history = walker->history;
    struct name_history *name = span->name;
    struct cursor cursor;
    cursor.own = cursor.record = name_record_after(history, name, span->until);
    bool is_pending = false; /* cursor.event lies in the span, and has yet to be told of */
    while (!walker->has_stopped) {
        bool is_own;
        struct loaded_record *last = step_back(walker, name, cursor, &is_own);
        bool breaks = last && is_break(history, last, is_own, name, cursor.record);
        /* A floor may lie in the middle of a save, which then goes on. */
        bool is_first = !last && (!name->missing.floor || name->missing.is_forgotten);
        if (is_pending)
            pass_record(walker, cursor.record, name, cursor.own, breaks || is_first);
        int64_t until = cursor.record ? record_time(cursor.record) : TIME_NOW;
        const struct file_state *state = state_seen(name, cursor.record);
        if (!last || breaks || !state->mode)
            note_doubt(walker, name,
                       last          ? record_end(last)
                       : state->mode ? state->ctime - 1
                                     : 0,
                       until);
        if (breaks)
            pass_break(walker, last, is_own, name, cursor.record);
        if (!last || record_time(last) <= span->from)
            break;
        if (last->folded)
            walker->summary.count += segment_summary(last->folded)->saves_between;
        cursor = (struct cursor){is_own ? last : cursor.own, last};
        is_pending = true;
    }
    return cursor.record;
}

static void pass_arrival(struct walker *walker, struct loaded_record *arrival)
{
    struct row row = describe(walker, arrival);
    row.size = fields_of(arrival->pair)->before.size;
    row.mode = fields_of(arrival->pair)->before.mode;
    walker->summary.has_history = true;
    emit(walker, &row);
    if (walker->visit && walker->grain == GRAIN_CHANGES && !walker->has_stopped)
        walker->has_stopped =
            !record_each_change(walker->history, arrival, arrival->name, forward_change, walker);
}

/* A directory that is moved away takes its files from their paths. */
static void enter_span(struct walker *walker, const struct span *span)
{
    struct name_history *name = span->name;
    struct loaded_record *own = name_record_after(walker->history, name, span->until);
    struct row row = row_unrecorded(OP_MOVE, span->until + (span->until != TIME_NOW));
    row.is_current = walker->is_current;
    if (span->until != TIME_NOW && state_seen(name, own)->mode) {
        walker->summary.has_history = true;
        emit(walker, &row);
    }
    bool stays_current = walker->is_current && !state_seen(name, own)->mode;
    end_version_at(walker, name, own, span->until);
    walker->is_current |= stays_current;
}

static bool pass_missing(struct walker *walker, const struct name_history *name)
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
        if (!pass_missing(walker, span->name))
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
            walker->summary.floor = missing_explain(walker->history, missing, 0);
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
