/* Walks a lineage backward, and cuts it into versions. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/lineage.h"
#include "cli/logfile/segment.h"

struct walker {
    struct history *history;
    enum log_grain grain;
    moment_visitor *visit; /* NULL when only counting, which unfolds nothing */
    void *context;
    struct census census;
    uint64_t total;
    bool has_stopped;

    /* The version that the walk is in: how it ended, and its newest change. */
    struct track *track;
    struct event *ender; /* the sighting that saw it last; NULL: live */
    int64_t ended;
    const char *lost;        /* why, if it is */
    struct event *last_seen; /* of a lost one */
    struct event *newest_change;
    bool is_current;
};

static void emit(struct walker *walker, const struct moment *moment)
{
    if (walker->visit && !walker->has_stopped && walker->grain == GRAIN_VERSIONS)
        walker->has_stopped = !walker->visit(walker->context, moment);
}

static bool is_listening(const struct walker *walker)
{
    return walker->visit && walker->grain == GRAIN_VERSIONS;
}

static void end_version_at(struct walker *walker, struct track *track, struct event *own,
                           int64_t time)
{
    walker->track = track;
    walker->ender = own;
    walker->ended = time;
    walker->lost = NULL;
    walker->newest_change = NULL;
    walker->is_current = time == TIME_NOW;
}

static struct node version_node(const struct walker *walker)
{
    if (!walker->lost)
        return node_sighted(walker->history, walker->track, walker->ender, walker->ended);
    struct node node = node_unknown(walker->ended, walker->lost);
    node.state = record_of(walker->last_seen)->before;
    node.state.mode = node.state.mode ? node.state.mode : S_IFREG;
    return node;
}

/* The walk has reached the beginning of its version, which `moment` describes. */
static void begin_version(struct walker *walker, struct moment moment)
{
    moment.version = walker->total - walker->census.count++;
    if (!is_listening(walker))
        return;
    moment.node = version_node(walker);
    moment.size = moment.node.state.size;
    moment.mode = moment.node.state.mode;
    moment.is_current = walker->is_current;
    if (walker->newest_change)
        moment.time = event_end(walker->newest_change);
    emit(walker, &moment);
}

static struct moment describe(const struct walker *walker, struct event *event)
{
    return is_listening(walker) ? moment_of(walker->history, event) : (struct moment){0};
}

static bool forward_change(void *context, const struct moment *moment)
{
    struct walker *walker = context;
    return walker->visit(walker->context, moment);
}

/* `own` is the first sighting under the span's own name that is not before the event. */
static void pass_event(struct walker *walker, struct event *event, struct track *track,
                       struct event *own, bool follows_break)
{
    struct history *history = walker->history;
    const struct record *record = record_of(event);
    bool is_content = record_changes_content(record->kind);
    if (!event_is_change(history, event) ||
        (event != own && !is_content && !record_changes_attributes(record->kind)))
        return;
    walker->census.has_history = true;
    if (walker->visit && walker->grain == GRAIN_CHANGES && record->kind != RECORD_LINK_FROM)
        walker->has_stopped = !event_each_change(history, event, track, forward_change, walker);
    if (is_content && !walker->newest_change)
        walker->newest_change = event;
    bool begins = is_content ? (record->flags & FLAG_BEGINS_SAVE) || follows_break
                             : event_brings(history, event);
    if (is_content && !begins)
        return;
    struct moment moment = describe(walker, event);
    if (record->kind == RECORD_TRUNCATE && walker->newest_change != event)
        moment.op = "write";
    if (begins)
        begin_version(walker, moment);
    bool empties = !begins && event_takes(history, event);
    if (empties)
        moment = (struct moment){.time = moment.time,
                                 .op = moment.op,
                                 .program = moment.program,
                                 .detail = moment.detail,
                                 .run = moment.run,
                                 .is_current = walker->is_current};
    if (!begins)
        emit(walker, &moment);
    if (begins || empties)
        end_version_at(walker, track, own, record->time - 1);
}

static void note_doubt(struct walker *walker, const struct track *track, int64_t from,
                       int64_t until)
{
    if (!track_may_lack(track, from, until))
        return;
    walker->census.has_history = true;
    walker->census.oldest_doubt = until;
    if (!walker->census.newest_doubt)
        walker->census.newest_doubt = until;
}

/* Whether the name's content went unrecorded from `last` to the sighting `next`. */
static bool is_break(struct history *history, struct event *last, bool is_own, struct track *track,
                     struct event *next)
{
    const struct file_state *state = sighted(track, next);
    bool was_there = !is_own || event_leaves_something(history, last);
    if (!was_there || !state->mode)
        return was_there != (state->mode != 0);
    return !S_ISDIR(state->mode) && gap_judge(history, last, track, next) == GAP_BROKEN;
}

static void pass_break(struct walker *walker, struct event *last, bool is_own, struct track *track,
                       struct event *next)
{
    const struct file_state *state = sighted(track, next);
    int64_t earliest = event_end(last) + 1;
    struct moment moment = moment_unrecorded(
        "outside", state->mode && state->ctime > earliest ? state->ctime : earliest);
    moment.is_current = walker->is_current;
    if (state->mode)
        begin_version(walker, moment);
    else
        emit(walker, &moment);
    end_version_at(walker, track, NULL, event_end(last));
    walker->last_seen = last;
    if (is_listening(walker) && (!is_own || event_leaves_something(walker->history, last)))
        walker->lost = gap_explain(walker->history, GAP_BROKEN, last, track);
}

struct cursor {
    struct event *own;   /* the last that has been passed under the span's name; NULL: live */
    struct event *event; /* the last that has been passed, under any name */
};

/* The record before the cursor: the name's own, or a later one through another link. */
static struct event *step_back(struct walker *walker, struct track *track, struct cursor cursor,
                               bool *is_own)
{
    struct history *history = walker->history;
    struct event *own = cursor.own ? cursor.own->prev : track->last;
    if (own && own->folded && walker->visit &&
        (!history->skims_after || event_time(own) <= history->skims_after)) {
        event_unfold(history, own);
        own = cursor.own ? cursor.own->prev : track->last;
    }
    *is_own = true;
    const struct file_state *state = sighted(track, cursor.event);
    if (!state->mode || S_ISDIR(state->mode) || (own && !event_leaves_something(history, own)) ||
        (own && state->nlink == 1 && record_of(own)->before.nlink <= 1 &&
         gap_judge(history, own, track, cursor.event) == GAP_UNTOUCHED))
        return own;
    links_load(history, track);
    struct event *detour = links_event_before(
        history, state->id, cursor.event ? event_time(cursor.event) - 1 : TIME_NOW);
    *is_own = !detour || (own && event_time(own) >= event_time(detour));
    return *is_own ? own : detour;
}

/* Returns the oldest sighting in the span. */
static struct event *walk_span(struct walker *walker, const struct span *span)
{
    struct history *history = walker->history;
    struct track *track = span->track;
    struct cursor cursor;
    cursor.own = cursor.event = track_event_after(history, track, span->until);
    bool is_pending = false; /* cursor.event lies in the span, and has yet to be told of */
    while (!walker->has_stopped) {
        bool is_own;
        struct event *last = step_back(walker, track, cursor, &is_own);
        bool breaks = last && is_break(history, last, is_own, track, cursor.event);
        /* A floor may lie in the middle of a save, which then goes on. */
        bool is_first = !last && (!track->limits.floor || track->limits.is_forgotten);
        if (is_pending)
            pass_event(walker, cursor.event, track, cursor.own, breaks || is_first);
        int64_t until = cursor.event ? event_time(cursor.event) : TIME_NOW;
        const struct file_state *state = sighted(track, cursor.event);
        if (!last || breaks || !state->mode)
            note_doubt(walker, track,
                       last          ? event_end(last)
                       : state->mode ? state->ctime - 1
                                     : 0,
                       until);
        if (breaks)
            pass_break(walker, last, is_own, track, cursor.event);
        if (!last || event_time(last) <= span->from)
            break;
        if (last->folded)
            walker->census.count += segment_summary(last->folded)->saves_between;
        cursor = (struct cursor){is_own ? last : cursor.own, last};
        is_pending = true;
    }
    return cursor.event;
}

static void pass_arrival(struct walker *walker, struct event *arrival)
{
    struct moment moment = describe(walker, arrival);
    moment.size = record_of(arrival->pair)->before.size;
    moment.mode = record_of(arrival->pair)->before.mode;
    walker->census.has_history = true;
    emit(walker, &moment);
    if (walker->visit && walker->grain == GRAIN_CHANGES && !walker->has_stopped)
        walker->has_stopped =
            !event_each_change(walker->history, arrival, arrival->track, forward_change, walker);
}

/* A directory that is moved away takes its files from their paths. */
static void enter_span(struct walker *walker, const struct span *span)
{
    struct track *track = span->track;
    struct event *own = track_event_after(walker->history, track, span->until);
    struct moment moment = moment_unrecorded("move", span->until + (span->until != TIME_NOW));
    moment.is_current = walker->is_current;
    if (span->until != TIME_NOW && sighted(track, own)->mode) {
        walker->census.has_history = true;
        emit(walker, &moment);
    }
    bool stays_current = walker->is_current && !sighted(track, own)->mode;
    end_version_at(walker, track, own, span->until);
    walker->is_current |= stays_current;
}

static bool pass_limits(struct walker *walker, const struct track *track)
{
    const char *unreadable = track_unreadable(track);
    if (!unreadable)
        return true;
    struct moment moment = moment_unreadable(walker->history, unreadable);
    walker->census.has_history = true;
    walker->census.unreadable = unreadable;
    if (walker->visit)
        walker->visit(walker->context, &moment);
    return false;
}

static void walk(struct walker *walker, const struct lineage *lineage)
{
    walker->is_current = true;
    for (size_t i = 0; i < lineage->count && !walker->has_stopped; i++) {
        const struct span *span = &lineage->spans[i];
        if (!pass_limits(walker, span->track))
            return;
        if (i == 0 || !span[-1].arrival)
            enter_span(walker, span);
        const struct file_state *oldest = sighted(span->track, walk_span(walker, span));
        if (span->arrival)
            pass_arrival(walker, span->arrival);
        else if (oldest->mode)
            begin_version(walker, moment_unrecorded("initial", oldest->mtime));
        const struct limits *limits = &span->track->limits;
        if (!span->arrival && limits->floor && !limits->is_forgotten) {
            walker->census.collected = limits->floor_versions;
            walker->census.floor = limits_explain(walker->history, limits, 0);
            walker->census.has_history = true;
        }
    }
}

struct census lineage_count(struct history *history, const struct lineage *lineage)
{
    struct walker walker = {.history = history};
    walk(&walker, lineage);
    walker.census.count += walker.census.collected;
    return walker.census;
}

void lineage_walk(struct history *history, const struct lineage *lineage, enum log_grain grain,
                  const struct census *census, moment_visitor *visit, void *context)
{
    struct walker walker = {history, grain, visit, context, .total = census->count};
    walk(&walker, lineage);
}
