/* Follows files and directories from name to name. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/model.h"
#include "cli/history/path.h"

enum {
    DEPTH_LIMIT = PATH_CAPACITY / 2 /* damaged records could make a directory its own ancestor */
};

static struct folder_past *child_folder(struct history *history, struct folder_past *folder,
                                        const char *name, int64_t time)
{
    struct track *track = folder_track(history, folder, name);
    return folder_before(history, track,
                         time == TIME_NOW ? NULL : track_event_after(history, track, time));
}

static bool leads_down(const char *name)
{
    return name[0] && strcmp(name, ".") != 0 && strlen(name) < NAME_CAPACITY &&
           !name_is_history(name);
}

static bool kinds_match(uint8_t first, uint8_t second)
{
    return first == RECORD_EXCHANGE ? second == first
           : first == RECORD_RENAME_FROM || first == RECORD_LINK_FROM
               ? second == first + 1
               : (first == RECORD_RENAME_TO || first == RECORD_LINK_TO) && second == first - 1;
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
            struct track *track = folder_place_at(history, folder, record->time).track;
            folder = track ? track->folder : NULL;
        } else if (!leads_down(part)) {
            folder = NULL;
        } else if (rest) {
            folder = child_folder(history, folder, part, record->time);
        } else {
            pair =
                track_event_after(history, folder_track(history, folder, part), record->time - 1);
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

static bool is_sealed(const struct event *event)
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
    if (!record_changes_name(record->kind) || is_sealed(event))
        return true;
    if (record->kind == RECORD_RENAME_FROM)
        return !is_still_there(event) || is_sealed(event_pair(history, event));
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

static struct homes tomb_homes(const struct event *event)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, TOMB_PREFIX, record_of(event)->number);
    return record_of(event)->flags & FLAG_TOMB ? homes_of_entry(&event->track->folder->homes, name)
                                               : (struct homes){0};
}

static void add_homes(struct homes *homes, struct homes more, const char *except)
{
    for (size_t i = 0; i < more.count; i++)
        if (!except || strncmp(more.paths[i], except, strlen(except)) != 0)
            ARRAY_PUSH(homes->paths, homes->count, memory_string(more.paths[i]));
    homes_release(&more);
}

/* History stays behind where a writer was killed between moving it and moving its directory. */
static void add_stranded_homes(struct history *history, struct homes *homes, struct event *last)
{
    for (; last; last = last->prev) {
        if (!event_happened(history, last))
            add_homes(homes, tomb_homes(last), NULL);
        else if (record_changes_name(record_of(last)->kind))
            break;
    }
    if (!last || record_of(last)->kind != RECORD_RENAME_TO || is_sealed(last) ||
        !event_pair(history, last) || last->pair->next)
        return;
    const struct track *old = last->pair->track;
    char *live = track_live_path(old);
    add_homes(homes, homes_of_entry(&old->folder->homes, old->name), live);
    free(live);
}

static struct folder_past *make_ended(struct history *history, struct track *track,
                                      struct event *end)
{
    char *path = !end && S_ISDIR(track->live.state.mode) ? track_live_path(track) : NULL;
    if (path)
        history_grant_access(history, path, &track->live.state);
    struct homes homes = end ? tomb_homes(end) : homes_of_entry(&track->folder->homes, track->name);
    struct folder_past *folder = folder_make(history, homes, path);
    free(path);
    folder->end_track = track;
    folder->end_event = end;
    *(end ? &end->folder : &track->last_folder) = folder;
    add_stranded_homes(history, &folder->homes, end ? end->prev : track->last);
    return folder;
}

static bool ends_directory(struct history *history, struct event *event)
{
    const struct record *record = record_of(event);
    return (S_ISDIR(record->before.mode) || (record->flags & FLAG_TOMB)) &&
           record_changes_name(record->kind) && event_happened(history, event);
}

struct folder_past *folder_before(struct history *history, struct track *track, struct event *event)
{
    struct event *start = event;
    while (event && !event->folder) {
        if (!ends_directory(history, event)) {
            event = event->next;
        } else if (event_moves(history, event) && event_pair(history, event)) {
            track = event->pair->track;
            event = event->pair->next;
        } else {
            break;
        }
    }
    struct folder_past *folder = event ? event->folder : track->last_folder;
    if (!folder)
        folder = make_ended(history, track, event);
    if (start)
        start->folder = folder;
    return folder;
}

struct folder_past *folder_at(struct history *history, const char *path, int64_t time)
{
    struct folder_past *folder = history->root;
    char *parts = memory_string(path);
    for (char *rest = parts, *part; (part = strsep(&rest, "/"));)
        if (part[0])
            folder = child_folder(history, folder, part, time);
    free(parts);
    return folder;
}

struct place folder_place_at(struct history *history, struct folder_past *folder, int64_t time)
{
    struct track *track = folder->end_track;
    struct event *event = !track ? NULL : folder->end_event ? folder->end_event->prev : track->last;
    while (event && event_time(event) > time) {
        if (!event_brings(history, event)) {
            event = event->prev;
        } else if (event_pair(history, event)) {
            track = event->pair->track;
            event = event->pair->prev;
        } else {
            return (struct place){track, event};
        }
    }
    return (struct place){track, NULL};
}

char *track_path_at(struct history *history, struct track *track, int64_t time)
{
    char *path = memory_string("");
    for (size_t depth = 0; track && depth < DEPTH_LIMIT; depth++) {
        char *longer = memory_format("/%s%s", track->name, path);
        free(path);
        path = longer;
        track = folder_place_at(history, track->folder, time).track;
    }
    return path;
}

char *folder_path_at(struct history *history, struct folder_past *folder, int64_t time)
{
    struct track *track = folder_place_at(history, folder, time).track;
    return track ? track_path_at(history, track, time) : memory_string("/");
}
