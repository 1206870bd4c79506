/* Pairs the two records of a rename or a link, and judges what a recorded call came to. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/model.h"

static bool leads_down(const char *name)
{
    return name[0] && strcmp(name, ".") != 0 && strlen(name) < NAME_CAPACITY &&
           !name_is_history(name);
}

static bool are_ends(uint8_t from, uint8_t to)
{
    return (from == RECORD_RENAME_FROM && to == RECORD_RENAME_TO) ||
           (from == RECORD_LINK_FROM && to == RECORD_LINK_TO) ||
           (from == RECORD_EXCHANGE && to == RECORD_EXCHANGE);
}

static bool kinds_match(uint8_t first, uint8_t second)
{
    return are_ends(first, second) || are_ends(second, first);
}

/* A peer only ever leads to another record, which must agree; never to a file that is written. */
struct event *event_pair(struct history *history, struct event *event)
{
    const struct record *record = record_of(event);
    if (event->has_sought_pair || !record->peer[0])
        return event->pair;
    event->has_sought_pair = true;
    struct folder_past *folder = event->track->folder;
    struct event *pair = NULL;
    char *parts = memory_string(record->peer);
    for (char *rest = parts, *part; folder && (part = strsep(&rest, "/"));) {
        if (strcmp(part, "..") == 0) {
            struct track *track = folder_whereabouts(history, folder, record->time).track;
            folder = track ? track->folder : NULL;
        } else if (!leads_down(part)) {
            folder = NULL;
        } else if (rest) {
            folder = folder_child_at(history, folder, part, record->time);
        } else {
            struct track *track = folder_track(history, folder, part);
            pair = track_event_after(history, track, record->time - 1);
            /* Whether the call happened, and where it led, can't be told from one side. */
            if (!track_is_barred(track))
                limits_inherit_failure(history, &event->track->limits, track);
        }
    }
    free(parts);
    if (!pair || pair == event || event_time(pair) != record->time ||
        !kinds_match(record->kind, record_of(pair)->kind))
        return NULL;
    pair->has_sought_pair = true;
    pair->pair = event;
    return event->pair = pair;
}

bool event_is_sealed(const struct event *event)
{
    return event && event->next && record_of(event->next)->kind == RECORD_SEAL &&
           record_of(event->next)->previous == event_time(event);
}

/* Whether the next sighting finds the very same thing, untouched. */
static bool is_still_there(const struct event *event)
{
    const struct record *record = record_of(event);
    const struct file_state *before = &record->before;
    const struct file_state *next = sighted(event->track, event->next);
    return next->mode && before->mode && next->id == before->id &&
           (S_ISDIR(before->mode) || (record->flags & FLAG_PARKED) ||
            (next->ctime == before->ctime && next->size == before->size));
}

static bool nothing_came(const struct event *event)
{
    const struct track *track = event->track;
    const struct track *own = track->folder->end_track;
    if (sighted(track, event->next)->mode)
        return false;
    if (event->next)
        return record_of(event->next)->parent_mtime == record_of(event)->parent_mtime;
    return own && track->folder->live_path &&
           own->live.state.mtime == record_of(event)->parent_mtime;
}

/* A writer that is killed between its record and its call leaves no cancellation. */
static bool judge_outcome(struct history *history, struct event *event)
{
    const struct record *record = record_of(event);
    if (!record_changes_name(record->kind) || event_is_sealed(event))
        return true;
    if (record->kind == RECORD_RENAME_FROM)
        return !is_still_there(event) || event_is_sealed(event_pair(history, event));
    if (record->kind == RECORD_RENAME_TO && event_pair(history, event))
        return event_happened(history, event->pair);
    return record->before.mode ? !is_still_there(event) : !nothing_came(event);
}

bool event_happened(struct history *history, struct event *event)
{
    if (event->outcome == OUTCOME_UNJUDGED)
        event->outcome = judge_outcome(history, event) ? OUTCOME_HAPPENED : OUTCOME_NOTHING;
    return event->outcome == OUTCOME_HAPPENED;
}

bool event_is_change(struct history *history, struct event *event)
{
    return record_of(event)->kind != RECORD_SEAL && event_happened(history, event);
}

bool event_brings(struct history *history, struct event *event)
{
    uint8_t kind = record_of(event)->kind;
    return (kind == RECORD_CREATE || kind == RECORD_RENAME_TO || kind == RECORD_EXCHANGE ||
            kind == RECORD_LINK_TO) &&
           event_happened(history, event);
}

bool event_takes(struct history *history, struct event *event)
{
    return record_changes_name(record_of(event)->kind) && record_of(event)->before.mode &&
           event_happened(history, event);
}

bool event_moves(struct history *history, struct event *event)
{
    uint8_t kind = record_of(event)->kind;
    return (kind == RECORD_RENAME_FROM || kind == RECORD_EXCHANGE) &&
           event_happened(history, event);
}

bool event_leaves_something(struct history *history, struct event *event)
{
    return event_brings(history, event) ||
           (record_of(event)->before.mode && !event_takes(history, event));
}
