/* Finds what a path's present holder was, where nothing stood at the path itself. */
#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/history/model.h"

/* The name under which what this track now holds, or last held, stood at `time`. */
static struct track *track_back(struct history *history, struct track *track, int64_t time)
{
    struct event *event = track->last;
    while (event && event_time(event) > time) {
        if (!event_brings(history, event) || !event_pair(history, event) ||
            (record_of(event)->before.mode && record_of(event)->kind != RECORD_EXCHANGE)) {
            event = event->prev;
        } else {
            track = event->pair->track;
            event = event->pair->prev;
        }
    }
    return track;
}

/* A copy's top may have no log of its own to show that it is one. */
static void look_for_copies(struct history *history, struct folder_past *top)
{
    folder_load_subtree(history, top);
    for (struct folder_past *folder = history->folders; folder; folder = folder->next_made) {
        const struct folder_past *above = folder;
        while (above != top && above->end_track)
            above = above->end_track->folder;
        top->is_copy |= folder->is_copy && above == top;
    }
}

struct node history_follow(struct history *history, const char *path, int64_t time)
{
    struct node exact = history_at(history, path, time);
    if (exact.presence == NODE_PRESENT || time == TIME_NOW || strcmp(path, "/") == 0)
        return exact;
    if (exact.track && track_unreadable(exact.track))
        return exact;
    if (exact.folder && exact.folder->live_path && time < folder_birth(exact.folder)) {
        look_for_copies(history, exact.folder);
        if (exact.folder->is_copy) {
            exact.presence = NODE_PRESENT;
            return exact;
        }
    }
    char *parent = path_parent(path);
    struct folder_past *folder = folder_at(history, parent, TIME_NOW);
    struct track *track = track_back(history, folder_track(history, folder, path_name(path)), time);
    char *old_path = track_path_at(history, track, time);
    struct node followed =
        strcmp(old_path, path) != 0 ? history_at(history, old_path, time) : exact;
    free(old_path);
    free(parent);
    if (track_unreadable(track))
        return node_unknown(time, track_unreadable(track));
    return followed.presence == NODE_ABSENT || exact.presence == NODE_UNKNOWN ? exact : followed;
}
