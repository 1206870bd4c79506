/* Follows directories from name to name, and finds where their history has ended up. */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/model.h"

enum {
    DEPTH_LIMIT = PATH_CAPACITY / 2 /* damaged records could make a directory its own ancestor */
};

struct folder_past *folder_child_at(struct history *history, struct folder_past *folder,
                                    const char *name, int64_t time)
{
    struct track *track = folder_track(history, folder, name);
    return folder_before(history, track, track_event_after(history, track, time));
}

static struct homes tomb_homes(const struct event *event)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, TOMB_PREFIX, record_of(event)->number);
    return record_of(event)->flags & FLAG_TOMB ? homes_of_entry(&event->track->folder->homes, name)
                                               : (struct homes){0};
}

/* History stays behind where a writer was killed between moving it and moving its directory. */
static void add_stranded_homes(struct history *history, struct homes *homes, struct event *last)
{
    for (; last; last = last->prev) {
        if (!event_happened(history, last))
            homes_merge(homes, tomb_homes(last), NULL);
        else if (record_changes_name(record_of(last)->kind))
            break;
    }
    if (!last || record_of(last)->kind != RECORD_RENAME_TO || event_is_sealed(last) ||
        !event_pair(history, last) || last->pair->next)
        return;
    const struct track *old = last->pair->track;
    char *live = track_live_path(old);
    homes_merge(homes, homes_of_entry(&old->folder->homes, old->name), live);
    free(live);
}

/* A removed directory was empty at last. One that was moved took its names along, unrecorded. */
static bool went_astray(struct history *history, const struct folder_past *folder,
                        struct event *end)
{
    const struct record *record = record_of(end);
    return event_moves(history, end) && !folder->homes.count &&
           (record->peer[0] || (record->flags & FLAG_TOMB));
}

static struct folder_past *make_ended(struct history *history, struct track *track,
                                      struct event *end)
{
    char *path = !end && S_ISDIR(track->live.state.mode) ? track_live_path(track) : NULL;
    if (path)
        history_grant_access(history, path, &track->live.state);
    struct homes homes = end ? tomb_homes(end) : homes_of_entry(&track->folder->homes, track->name);
    add_stranded_homes(history, &homes, end ? end->prev : track->last);
    struct folder_past *folder = folder_make(history, homes, path);
    free(path);
    folder->end_track = track;
    folder->end_event = end;
    *(end ? &end->folder : &track->last_folder) = folder;
    /* The records that tell which directory this is, or where its tombstone is, may be missing. */
    limits_inherit_failure(history, &folder->limits, track);
    if (end && went_astray(history, folder, end))
        folder->unlisted = folder->astray = explain_astray(history, end);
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
            folder = folder_child_at(history, folder, part, time);
    free(parts);
    return folder;
}

struct whereabouts folder_whereabouts(struct history *history, struct folder_past *folder,
                                      int64_t time)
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
            return (struct whereabouts){track, event};
        }
    }
    return (struct whereabouts){track, NULL};
}

char *track_path_at(struct history *history, struct track *track, int64_t time)
{
    char *path = memory_string("");
    for (size_t depth = 0; track && depth < DEPTH_LIMIT; depth++) {
        char *longer = memory_format("/%s%s", track->name, path);
        free(path);
        path = longer;
        track = folder_whereabouts(history, track->folder, time).track;
    }
    return path;
}

char *folder_path_at(struct history *history, struct folder_past *folder, int64_t time)
{
    struct track *track = folder_whereabouts(history, folder, time).track;
    return track ? track_path_at(history, track, time) : memory_string("/");
}

void track_each_folder(struct history *history, struct track *track,
                       void (*visit)(void *context, struct folder_past *folder, int64_t until),
                       void *context)
{
    struct event *last = track->last;
    bool was_left_there =
        last && S_ISDIR(record_of(last)->before.mode) && !event_takes(history, last);
    /* One that went without a record may have left a mirror. */
    if (S_ISDIR(track->live.state.mode) || was_left_there || track_unreadable(track) ||
        folder_before(history, track, NULL)->homes.count)
        visit(context, folder_before(history, track, NULL), TIME_NOW);
    for (struct event *event = last; event; event = event->prev)
        if (ends_directory(history, event))
            visit(context, folder_before(history, track, event), event_time(event) - 1);
}

static void load_inner(void *context, struct folder_past *folder, int64_t until)
{
    (void)until;
    folder_load_subtree(context, folder);
}

static bool may_hold_directory(const struct track *track)
{
    for (const struct event *event = track->first; event; event = event->next)
        if (S_ISDIR(record_of(event)->before.mode))
            return true;
    return S_ISDIR(track->live.state.mode);
}

void folder_load_subtree(struct history *history, struct folder_past *folder)
{
    if (folder->has_subtree)
        return;
    folder->has_subtree = true;
    folder_load_names(history, folder);
    for (struct track *track = folder->tracks; track; track = track->hh.next) {
        track_make_ready(history, track);
        if (track->name[0] && may_hold_directory(track))
            track_load_subtrees(history, track);
    }
}

void track_load_subtrees(struct history *history, struct track *track)
{
    track_each_folder(history, track, load_inner, history);
}
