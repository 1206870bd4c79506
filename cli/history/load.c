/* Reads a directory's logs into tracks: one list of events for each name, in order of time. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/history/model.h"
#include "cli/logfile/segment.h"

enum {
    SCANS_BY_NAME = 6 /* after so many, reading a catalog whole is cheaper */
};

struct reading {
    struct history *history;
    struct folder_past *folder;
    struct track *track;   /* if set, only its records are wanted */
    struct limits *limits; /* that a damage or a floor for all names falls on; NULL to pass over */
    struct log_visitor visitor;
};

struct track *track_named(struct history *history, struct folder_past *folder, const char *name)
{
    struct track *track;
    HASH_FIND_STR(folder->tracks, name, track);
    if (track)
        return track;
    track = arena_zeroed(&history->arena, sizeof *track);
    track->folder = folder;
    track->name = arena_string(&history->arena, name);
    HASH_ADD_KEYPTR(hh, folder->tracks, track->name, (unsigned)strlen(name), track);
    return track;
}

static struct event *add_event(struct reading *reading, const struct stored_record *stored)
{
    struct history *history = reading->history;
    const struct record *record = &stored->record;
    bool is_limit = record->kind == RECORD_DAMAGE || record->kind == RECORD_FLOOR;
    if (is_limit && !record->name[0]) {
        if (reading->limits)
            limits_note_record(history, reading->limits, record);
        return NULL;
    }
    struct track *track =
        reading->track ? reading->track : track_named(history, reading->folder, record->name);
    if (!reading->track && track->is_in_catalogs)
        return NULL;
    if (is_limit) {
        limits_note_record(history, &track->limits, record);
        return NULL;
    }
    if (strcmp(history->last_program, record->program) != 0)
        history->last_program = arena_string(&history->arena, record->program);
    struct event *event = arena_zeroed(&history->arena, sizeof *event);
    event->stored = *stored;
    event->stored.record.name = track->name;
    event->stored.record.program = history->last_program;
    event->stored.record.peer = record->peer[0] ? arena_string(&history->arena, record->peer) : "";
    event->track = track;
    event->next = track->unsorted;
    return track->unsorted = event;
}

static void read_record(void *context, const struct stored_record *stored)
{
    add_event(context, stored);
}

/* Those that a failure to read falls on. */
static struct limits *limits_of(const struct reading *reading)
{
    if (reading->limits)
        return reading->limits;
    return reading->track ? &reading->track->limits : &reading->folder->limits;
}

static void read_unfolded(struct reading *reading, struct segment *segment)
{
    const struct segment_summary *summary = segment_summary(segment);
    struct limits *limits = limits_of(reading);
    int error = segment_scan(segment, &reading->visitor);
    if (error == -EBADMSG)
        limits_note_loss(reading->history, limits, summary->oldest, summary->newest);
    else if (error)
        limits_note_failure(reading->history, limits, log_file_path(segment_log(segment)), error);
}

static void read_segment(void *context, struct segment *segment)
{
    struct reading *reading = context;
    const struct segment_summary *summary = segment_summary(segment);
    if (summary->newest < reading->history->horizon)
        return;
    if (!summary->folds || !summary->first.record.name[0]) {
        read_unfolded(reading, segment);
        return;
    }
    if (reading->track && strcmp(reading->track->name, summary->first.record.name) != 0)
        return;
    struct event *first = add_event(reading, &summary->first);
    if (first)
        first->folded = segment;
    add_event(reading, &summary->last);
}

static struct reading reading_for(struct history *history, struct folder_past *folder,
                                  struct track *track, struct limits *limits)
{
    struct log_visitor visitor = {
        .only_name = track ? track->name : NULL, .record = read_record, .segment = read_segment};
    return (struct reading){history, folder, track, limits, visitor};
}

static void read_log(struct reading reading, struct log_file *log)
{
    reading.visitor.context = &reading;
    reading.visitor.start = history_log_start(reading.history, log);
    int error = log_file_scan(log, &reading.visitor);
    struct limits *limits = limits_of(&reading);
    if (error)
        limits_note_failure(reading.history, limits, log_file_path(log), error);
}

struct log_file *folder_open_log(struct history *history, struct folder_past *folder, size_t home,
                                 const char *file_name, struct limits *limits)
{
    struct log_file *log;
    char *path = path_join(folder->homes.paths[home], file_name);
    int error = log_file_open(path, &log);
    if (error && error != -ENOENT && error != -EPERM && error != -ENOTDIR)
        limits_note_failure(history, limits, path, error);
    free(path);
    if (error)
        return NULL;
    ARRAY_PUSH(history->logs, history->log_count, log);
    folder->is_copy |= log_file_is_copy(log);
    return log;
}

static void folder_open(struct history *history, struct folder_past *folder)
{
    for (size_t i = 0; !folder->is_open && i < folder->homes.count; i++) {
        struct log_file *log = folder_open_log(history, folder, i, CATALOG_NAME, &folder->limits);
        if (log)
            ARRAY_PUSH(folder->catalogs, folder->catalog_count, log);
    }
    folder->is_open = true;
}

static void scan_catalogs(struct history *history, struct folder_past *folder, struct track *track)
{
    folder_open(history, folder);
    struct limits *limits = folder->scans++ ? NULL : &folder->limits;
    for (size_t i = 0; i < folder->catalog_count; i++)
        read_log(reading_for(history, folder, track, limits), folder->catalogs[i]);
}

void folder_load_catalogs(struct history *history, struct folder_past *folder)
{
    if (!folder->has_all_catalogued)
        scan_catalogs(history, folder, NULL);
    folder->has_all_catalogued = true;
}

static void read_own_logs(struct history *history, struct track *track)
{
    char file_name[NAME_CAPACITY];
    log_name_format(file_name, track->name);
    struct folder_past *folder = track->folder;
    for (size_t i = 0; track->name[0] && i < folder->homes.count; i++) {
        struct log_file *log = folder_open_log(history, folder, i, file_name, &track->limits);
        if (log)
            read_log(reading_for(history, folder, track, &track->limits), log);
    }
}

int events_compare(const void *left, const void *right)
{
    const struct record *first = record_of(*(struct event *const *)left);
    const struct record *second = record_of(*(struct event *const *)right);
    if (first->time != second->time)
        return first->time < second->time ? -1 : 1;
    return first->kind - second->kind; /* a cancellation after what it cancels */
}

static void link_after(struct track *track, struct event *before, struct event *event)
{
    event->prev = before;
    event->next = before ? before->next : track->first;
    *(before ? &before->next : &track->first) = event;
    *(event->next ? &event->next->prev : &track->last) = event;
}

static void merge_twin(struct event *known, const struct event *twin)
{
    if (record_of(twin)->kind == RECORD_CANCEL)
        known->outcome = OUTCOME_NOTHING;
    else if (twin->stored.burst.count > known->stored.burst.count)
        known->stored = twin->stored;
    known->gap = GAP_UNJUDGED;
}

static struct event **take_unsorted(struct track *track, size_t *count)
{
    *count = 0;
    for (const struct event *event = track->unsorted; event; event = event->next)
        ++*count;
    struct event **events = memory_resize(NULL, *count + 1, sizeof(struct event *));
    bool is_sorted = true;
    for (size_t i = *count; i-- > 0; track->unsorted = track->unsorted->next) {
        events[i] = track->unsorted;
        is_sorted &= i + 1 == *count || events_compare(&events[i], &events[i + 1]) <= 0;
    }
    if (!is_sorted)
        qsort(events, *count, sizeof(struct event *), events_compare);
    return events;
}

/* `before` is a linked event that precedes all the unsorted ones, or NULL. */
static void sort_in(struct history *history, struct track *track, struct event *before)
{
    size_t count;
    struct event **events = take_unsorted(track, &count);
    for (size_t i = 0; i < count; i++) {
        struct event *event = events[i];
        for (struct event *next; (next = before ? before->next : track->first) &&
                                 event_time(next) <= event_time(event);)
            before = next;
        if (before && event_time(before) == event_time(event)) {
            merge_twin(before, event);
        } else if (record_of(event)->kind != RECORD_CANCEL) {
            link_after(track, before, event);
            links_index(history, event);
            before = event;
        }
    }
    free(events);
}

void event_unfold(struct history *history, struct event *event)
{
    struct segment *segment = event->folded;
    if (!segment)
        return;
    event->folded = NULL;
    event->gap = GAP_UNJUDGED;
    struct reading reading = reading_for(history, event->track->folder, event->track, NULL);
    reading.visitor.context = &reading;
    read_unfolded(&reading, segment);
    sort_in(history, event->track, event);
}

/* A fold holds only while nothing from another log falls inside it. */
static void settle(struct history *history, struct track *track)
{
    sort_in(history, track, NULL);
    for (struct event *event = track->first; event; event = event->next)
        if (event->folded && (!event->next || event_time(event->next) !=
                                                  segment_summary(event->folded)->last.record.time))
            event_unfold(history, event);
    /* A floor in one log holds for the other too. */
    while (track->first && event_time(track->first) <= track->limits.floor) {
        event_unfold(history, track->first);
        track->first = track->first->next;
        *(track->first ? &track->first->prev : &track->last) = NULL;
    }
}

void track_make_ready(struct history *history, struct track *track)
{
    struct folder_past *folder = track->folder;
    if (track->is_ready)
        return;
    if (folder->scans >= SCANS_BY_NAME)
        folder_load_catalogs(history, folder);
    if (!folder->has_all_catalogued)
        scan_catalogs(history, folder, track);
    track->is_ready = track->is_in_catalogs = true;
    if (!folder->has_all_names || folder->may_hide_logs || track->has_own_log)
        read_own_logs(history, track);
    settle(history, track);
    track_look(history, track);
}

void track_reload(struct history *history, struct track *track)
{
    struct folder_past *folder = track->folder;
    for (size_t i = 0; i < folder->homes.count; i++) {
        struct log_file *log = folder_open_log(history, folder, i, CATALOG_NAME, &track->limits);
        if (log)
            read_log(reading_for(history, folder, track, &track->limits), log);
    }
    read_own_logs(history, track);
    settle(history, track);
}

struct track *folder_track(struct history *history, struct folder_past *folder, const char *name)
{
    struct track *track = track_named(history, folder, name);
    track_make_ready(history, track);
    return track;
}

struct event *track_event_after(struct history *history, struct track *track, int64_t time)
{
    struct event *found = NULL;
    for (struct event *event = track->last; event; event = event->prev) {
        if (event_end(event) > time) {
            found = event;
        } else if (event->folded) {
            event_unfold(history, event);
            return track_event_after(history, track, time);
        } else {
            break;
        }
    }
    return found;
}
