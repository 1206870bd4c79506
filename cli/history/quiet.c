/*
 * Reads a directory's mtime as a witness. Each change of names notes it, and a writer seals it when
 * it is done; a value that no record explains means that a name changed without one.
 */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/history/model.h"

/* How long after its record a call may have come, where no seal says otherwise. */
#define CALL_SLACK NANOS_PER_SECOND

enum {
    MOST_SEALED_RUNS = 16 /* to look past, for a call that was still in flight */
};

static bool is_directory_seal(const struct event *event)
{
    const struct record *record = record_of(event);
    return record->kind == RECORD_SEAL && !record->name[0] && S_ISDIR(record->before.mode);
}

static void build_timeline(struct history *history, struct folder_past *folder)
{
    if (folder->has_timeline)
        return;
    folder->has_timeline = true;
    folder_load_catalogs(history, folder);
    for (struct track *track = folder->tracks; track; track = track->hh.next) {
        track_make_ready(history, track);
        for (struct event *event = track->first; event; event = event->next)
            if (record_changes_name(record_of(event)->kind) || is_directory_seal(event))
                ARRAY_PUSH(folder->timeline, folder->timeline_count, event);
    }
    if (folder->timeline_count)
        qsort(folder->timeline, folder->timeline_count, sizeof(struct event *), events_compare);
}

static size_t timeline_after(struct history *history, struct folder_past *folder, int64_t time)
{
    build_timeline(history, folder);
    size_t low = 0;
    for (size_t high = folder->timeline_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (event_time(folder->timeline[middle]) > time)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static const struct file_state *last_state(const struct folder_past *folder)
{
    static const struct file_state NONE;
    const struct file_state *state =
        folder->end_track ? sighted(folder->end_track, folder->end_event) : &NONE;
    return S_ISDIR(state->mode) ? state : &NONE;
}

int64_t folder_birth(const struct folder_past *folder)
{
    return last_state(folder)->ctime;
}

bool folder_is_copy(const struct folder_past *folder)
{
    while (!folder->is_copy && folder->end_track)
        folder = folder->end_track->folder;
    return folder->is_copy;
}

static bool was_set_by_call(const struct folder_past *folder, int64_t from, int64_t until)
{
    const struct event *event = folder->end_track ? folder->end_track->last : NULL;
    for (; event && event_time(event) >= from; event = event->prev)
        if (record_of(event)->kind == RECORD_UTIME && event_time(event) <= until)
            return true;
    return false;
}

/* Two writers that each add a log at once may fail to put the mtime back. */
static bool has_record_near(const struct folder_past *folder, int64_t mtime)
{
    for (const struct track *track = folder->tracks; track; track = track->hh.next)
        for (const struct event *event = track->first; event; event = event->next)
            if (record_changes_content(record_of(event)->kind) &&
                llabs(event_time(event) - mtime) <= CLOCK_TICK)
                return true;
    return false;
}

/* Whether a run that has not sealed yet may have made its call after the seal at `position`. */
static bool has_call_in_flight(const struct folder_past *folder, size_t position, int64_t mtime)
{
    uint64_t sealed[MOST_SEALED_RUNS];
    size_t count = 0;
    for (size_t i = position + 1; i-- > 0 && count < MOST_SEALED_RUNS;) {
        const struct event *event = folder->timeline[i];
        if (mtime > event_time(event) + CALL_SLACK)
            break;
        size_t known = 0;
        while (known < count && sealed[known] != record_of(event)->run)
            known++;
        if (known < count)
            continue;
        if (!is_directory_seal(event))
            return true;
        sealed[count++] = record_of(event)->run;
    }
    return false;
}

/* The mtime was seen by the event at `position`, or past the last one, by the final state. */
static bool is_explained(const struct folder_past *folder, size_t position, int64_t mtime)
{
    const struct event *before = position ? folder->timeline[position - 1] : NULL;
    const struct event *seen_by =
        position < folder->timeline_count ? folder->timeline[position] : NULL;
    int64_t since = before ? event_time(before) : 0;
    if (before && is_directory_seal(before)) {
        bool run_goes_on = seen_by && record_of(seen_by)->run == record_of(before)->run &&
                           mtime <= since + CALL_SLACK;
        /* A writer may have looked before another sealed, and recorded only afterwards. */
        if (mtime <= record_of(before)->before.mtime || mtime < since - CLOCK_TICK || run_goes_on ||
            has_call_in_flight(folder, position - 1, mtime))
            return true;
    } else if (before && mtime <= since + CALL_SLACK) {
        return true;
    }
    return mtime == folder_birth(folder) ||
           was_set_by_call(folder, since, seen_by ? event_time(seen_by) : TIME_NOW) ||
           has_record_near(folder, mtime);
}

bool folder_is_quiet(struct history *history, struct folder_past *folder, int64_t from,
                     int64_t until)
{
    for (size_t i = timeline_after(history, folder, from); i <= folder->timeline_count; i++) {
        const struct event *before = i ? folder->timeline[i - 1] : NULL;
        const struct event *event = i < folder->timeline_count ? folder->timeline[i] : NULL;
        if (before && event_time(before) > until)
            break;
        if (event && is_directory_seal(event))
            continue;
        if (!event && !last_state(folder)->mode)
            return !folder->end_track;
        int64_t mtime = event ? record_of(event)->parent_mtime : last_state(folder)->mtime;
        if (mtime > from && !is_explained(folder, i, mtime))
            return false;
    }
    return true;
}

int64_t directory_mtime_at(struct history *history, const struct node *directory)
{
    struct folder_past *folder = directory->folder;
    if (directory->time == TIME_NOW)
        return directory->state.mtime;
    size_t i = timeline_after(history, folder, directory->time);
    while (i < folder->timeline_count && is_directory_seal(folder->timeline[i]))
        i++;
    const struct event *change = i < folder->timeline_count ? folder->timeline[i] : NULL;
    return change && (!directory->event || event_time(change) < event_time(directory->event))
               ? record_of(change)->parent_mtime
               : directory->state.mtime;
}
