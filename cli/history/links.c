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
    numbers_release(&history->live_names);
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
        struct track *first = numbers_claim(&history->live_names, track->live.state.id, track);
        if (first != track) {
            track->next_link = first->next_link;
            first->next_link = track;
        }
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
            track_load_subtrees(history, top);
    }
    if (track->live.state.nlink > 1 || (track->last && concerns_links(track->last)))
        load_neighbours(history, track->folder);
    load_relatives(history, track);
}

struct track *links_each_name(struct history *history, struct track *track, uint64_t id,
                              bool (*accept)(void *context, struct track *name), void *context)
{
    links_load(history, track);
    for (struct event *event = links_event_before(history, id, TIME_NOW); event;
         event = links_event_before(history, id, event_time(event) - 1)) {
        if (event->track->name[0] && accept(context, event->track))
            return event->track;
        if (event_pair(history, event) && accept(context, event->pair->track))
            return event->pair->track;
    }
    load_neighbours(history, track->folder);
    struct track *name = numbers_find(&history->live_names, id);
    while (name && !accept(context, name))
        name = name->next_link;
    return name;
}
