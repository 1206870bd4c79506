/* Finds what was done to a file through its other hard links. */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/history/model.h"

struct inode_past {
    uint64_t id;
    struct event **events;
    size_t count;
    bool is_sorted;
    UT_hash_handle hh;
};

struct live_name {
    uint64_t id;
    struct track *track;
    UT_hash_handle hh;
};

static bool concerns_links(const struct event *event)
{
    const struct record *record = record_of(event);
    return record->before.mode && !S_ISDIR(record->before.mode) &&
           (record->before.nlink > 1 || record->kind == RECORD_LINK_FROM || !record->name[0]);
}

void links_index(struct history *history, struct event *event)
{
    if (!concerns_links(event))
        return;
    uint64_t id = record_of(event)->before.id;
    struct inode_past *inode;
    HASH_FIND(hh, history->inodes, &id, sizeof id, inode);
    if (!inode) {
        inode = arena_zeroed(&history->arena, sizeof *inode);
        inode->id = id;
        HASH_ADD(hh, history->inodes, id, sizeof id, inode);
    }
    ARRAY_PUSH(inode->events, inode->count, event);
    inode->is_sorted = false;
}

void links_release(struct history *history)
{
    for (struct inode_past *inode = history->inodes; inode; inode = inode->hh.next)
        free(inode->events);
    HASH_CLEAR(hh, history->inodes);
    HASH_CLEAR(hh, history->live_names);
}

static struct event *event_near(struct history *history, uint64_t id, int64_t time, bool is_after)
{
    struct inode_past *inode;
    HASH_FIND(hh, history->inodes, &id, sizeof id, inode);
    if (!inode)
        return NULL;
    if (!inode->is_sorted)
        qsort(inode->events, inode->count, sizeof(struct event *), events_compare);
    inode->is_sorted = true;
    size_t low = 0;
    for (size_t high = inode->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (event_end(inode->events[middle]) > time)
            high = middle;
        else
            low = middle + 1;
    }
    if (is_after)
        return low < inode->count ? inode->events[low] : NULL;
    return low ? inode->events[low - 1] : NULL;
}

struct event *links_event_after(struct history *history, uint64_t id, int64_t time)
{
    return event_near(history, id, time, true);
}

struct event *links_event_before(struct history *history, uint64_t id, int64_t time)
{
    return event_near(history, id, time, false);
}

void track_each_folder(struct history *history, struct track *track,
                       void (*visit)(void *context, struct folder_past *folder, int64_t until),
                       void *context)
{
    struct event *last = track->last;
    bool was_left_there =
        last && S_ISDIR(record_of(last)->before.mode) && !event_takes(history, last);
    /* One that went without a record may have left a mirror. */
    if (S_ISDIR(track->live.state.mode) || was_left_there ||
        folder_before(history, track, NULL)->homes.count)
        visit(context, folder_before(history, track, NULL), TIME_NOW);
    for (struct event *event = last; event; event = event->prev) {
        const struct record *record = record_of(event);
        if ((S_ISDIR(record->before.mode) || (record->flags & FLAG_TOMB)) &&
            record_changes_name(record->kind) && event_happened(history, event))
            visit(context, folder_before(history, track, event), record->time - 1);
    }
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
            track_each_folder(history, track, load_inner, history);
    }
}

static void load_neighbours(struct history *history, struct folder_past *folder)
{
    if (folder->has_ready_tracks)
        return;
    folder->has_ready_tracks = true;
    folder_load_names(history, folder);
    for (struct track *track = folder->tracks; track; track = track->hh.next) {
        track_make_ready(history, track);
        if (!track->live.state.mode)
            continue;
        struct live_name *name = arena_zeroed(&history->arena, sizeof *name);
        *name = (struct live_name){.id = track->live.state.id, .track = track};
        HASH_ADD(hh, history->live_names, id, sizeof name->id, name);
    }
}

static void load_relatives(struct history *history, struct track *start)
{
    struct track **queue = NULL;
    size_t count = 0;
    ARRAY_PUSH(queue, count, start);
    for (size_t i = 0; i < count; i++) {
        struct track *track = queue[i];
        if (track->has_relatives)
            continue;
        track->has_relatives = true;
        /* Writes through a name that was removed go to the nearest directory that is left. */
        for (struct folder_past *folder = track->folder; folder;
             folder = folder->end_event ? folder->end_track->folder : NULL)
            folder_track(history, folder, "");
        for (struct event *event = track->first; event; event = event->next) {
            bool arrives = record_of(event)->kind == RECORD_LINK_TO ||
                           (event->next && concerns_links(event->next));
            if ((arrives || concerns_links(event)) && event_pair(history, event))
                ARRAY_PUSH(queue, count, event->pair->track);
        }
    }
    free(queue);
}

void links_load(struct history *history, struct track *track)
{
    while (history->trees_loaded < history->tree_count) {
        const char *path = history->trees[history->trees_loaded++];
        struct track *top = folder_at(history, path, TIME_NOW)->end_track;
        if (top)
            track_each_folder(history, top, load_inner, history);
    }
    if (track->live.state.nlink > 1 || (track->last && concerns_links(track->last)))
        load_neighbours(history, track->folder);
    load_relatives(history, track);
}

static bool holds_inode(const struct track *track, uint64_t id)
{
    return track->is_ready && track->live.state.mode && track->live.state.id == id;
}

struct track *links_find_live(struct history *history, struct track *track, uint64_t id)
{
    links_load(history, track);
    for (struct event *event = links_event_before(history, id, TIME_NOW); event;
         event = links_event_before(history, id, event_time(event) - 1)) {
        if (holds_inode(event->track, id))
            return event->track;
        if (event_pair(history, event) && holds_inode(event->pair->track, id))
            return event->pair->track;
    }
    struct live_name *name;
    load_neighbours(history, track->folder);
    HASH_FIND(hh, history->live_names, &id, sizeof id, name);
    return name ? name->track : NULL;
}
