/* Lists a directory: as it was at one time, and with all the names that it has ever had. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/lineage.h"
#include "cli/history/model.h"
#include "layout.h"

static bool shows_outside_change(struct history *history, struct track *track, int64_t time)
{
    struct event *next = track_event_after(history, track, time);
    for (struct event *last = next ? next->prev : track->last;; last = next, next = next->next) {
        const struct file_state *state = sighted(track, next);
        bool was_there = last && event_leaves_something(history, last);
        if (last ? was_there != (state->mode != 0) : state->mode && state->ctime > time)
            return true;
        if (was_there && !S_ISDIR(state->mode) &&
            gap_judge(history, last, track, next) == GAP_BROKEN)
            return true;
        if (!next)
            return false;
    }
}

/*
 * A name that came and went, or just went, without any record leaves only the directory's mtime to
 * show for it. An editor's save moves that too, but then the file that it saved accounts for it.
 */
static const char *doubt_about_names(struct history *history, const struct node *directory)
{
    struct folder_past *folder = directory->folder;
    int64_t time = directory->time;
    const char *limit = limits_explain(history, &folder->limits, time);
    if (limit || folder->unlisted || time == TIME_NOW)
        return limit ? limit : folder->unlisted;
    if (limits_lose(&folder->limits, time, TIME_NOW))
        return WHY_NAMES_DAMAGED;
    if (folder_is_quiet(history, folder, time, TIME_NOW) ||
        (folder->live_path && layout_may_skip_names(folder->live_path)))
        return NULL;
    for (struct track *track = folder->tracks; track; track = track->hh.next)
        if (track->name[0] && shows_outside_change(history, track, time))
            return NULL;
    return "names may be missing, as something was removed from it without Wayback";
}

static int compare_children(const void *left, const void *right)
{
    return strcmp(((const struct child *)left)->name, ((const struct child *)right)->name);
}

struct listing node_list(struct history *history, const struct node *directory)
{
    struct listing listing = {0};
    struct folder_past *folder = directory->folder;
    if (!folder)
        return listing;
    folder_load_names(history, folder);
    for (struct track *track = folder->tracks; track; track = track->hh.next)
        track_make_ready(history, track);
    for (struct track *track = folder->tracks; track; track = track->hh.next) {
        /* A name that was only ever asked about is not in doubt. */
        if (!track->name[0] || (!track->first && !track->live.state.mode && !track->limits.floor &&
                                !track->limits.losses && !track->limits.unreadable))
            continue;
        struct child child = {track->name, track_node_at(history, track, directory->time)};
        if (child.node.presence != NODE_ABSENT)
            ARRAY_PUSH(listing.children, listing.count, child);
    }
    if (listing.count)
        qsort(listing.children, listing.count, sizeof *listing.children, compare_children);
    listing.incomplete = doubt_about_names(history, directory);
    return listing;
}

struct name_entry {
    struct known_name known;
    UT_hash_handle hh;
};

static void note_state(struct known_name *known, const struct file_state *state)
{
    if (!state->mode)
        return;
    *(S_ISDIR(state->mode) ? &known->was_directory : &known->was_file) = true;
    if (!known->last.mode)
        known->last = *state;
}

/* Tenancies come newest first, so the first word on a name stands. */
static void note_track(struct history *history, struct known_name *known, struct track *track,
                       int64_t until)
{
    struct event *after = track_event_after(history, track, until);
    const struct file_state *final = sighted(track, after);
    if (!known->last.mode && final->mode) {
        known->exists = until == TIME_NOW;
        known->gone_at = known->exists ? 0 : until + 1;
    }
    note_state(known, final);
    for (struct event *event = after ? after->prev : track->last; event; event = event->prev) {
        if (!known->last.mode && event_takes(history, event)) {
            known->gone_at = event_time(event);
            known->program = record_of(event)->program;
        }
        note_state(known, &record_of(event)->before);
    }
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct known_name *)left)->name,
                  ((const struct known_name *)right)->name);
}

const char *history_names_incomplete(struct history *history, const char *directory)
{
    struct tenancies tenancies = tenancies_of(history, directory);
    const char *why = NULL;
    for (size_t i = 0; i < tenancies.count && !why; i++) {
        struct folder_past *folder = tenancies.list[i].folder;
        folder_load_names(history, folder);
        why = folder->limits.unreadable ? folder->limits.unreadable
              : folder->limits.losses   ? WHY_NAMES_DAMAGED
                                        : folder->unlisted;
        for (struct track *track = folder->tracks; track && !why; track = track->hh.next) {
            track_make_ready(history, track);
            why = track->limits.unreadable;
        }
    }
    free(tenancies.list);
    return why;
}

struct known_name *history_names(struct history *history, const char *directory, size_t *count)
{
    struct name_entry *entries = NULL;
    struct tenancies tenancies = tenancies_of(history, directory);
    for (size_t i = 0; i < tenancies.count; i++) {
        struct folder_past *folder = tenancies.list[i].folder;
        folder_load_names(history, folder);
        for (struct track *track = folder->tracks; track; track = track->hh.next) {
            struct name_entry *entry;
            HASH_FIND_STR(entries, track->name, entry);
            if (!entry) {
                entry = arena_zeroed(&history->arena, sizeof *entry);
                entry->known = (struct known_name){.name = track->name, .program = ""};
                HASH_ADD_KEYPTR(hh, entries, track->name, (unsigned)strlen(track->name), entry);
            }
            track_make_ready(history, track);
            note_track(history, &entry->known, track, tenancies.list[i].until);
        }
    }
    free(tenancies.list);
    struct known_name *names = NULL;
    *count = 0;
    for (const struct name_entry *entry = entries; entry; entry = entry->hh.next)
        if (entry->known.name[0] && entry->known.last.mode)
            ARRAY_PUSH(names, *count, entry->known);
    HASH_CLEAR(hh, entries);
    if (*count)
        qsort(names, *count, sizeof *names, compare_names);
    return names;
}
