#include "cli/history/lineage.h"

#include <stdlib.h>
#include <string.h>

struct gathering {
    struct tenancies tenancies;
    int64_t parent_until;
    bool has_last; /* the one that stood there when the parent lost its path */
};

static void add_tenancy(void *context, struct folder_past *folder, int64_t until)
{
    struct gathering *gathering = context;
    struct tenancies *tenancies = &gathering->tenancies;
    bool outlasts = until >= gathering->parent_until;
    struct tenancy tenancy = {folder, outlasts ? gathering->parent_until : until};
    /* Of those that outlasted the parent's tenancy, only the oldest was ever under this path. */
    if (outlasts && gathering->has_last)
        tenancies->list[tenancies->count - 1] = tenancy;
    else
        ARRAY_PUSH(tenancies->list, tenancies->count, tenancy);
    gathering->has_last |= outlasts;
}

static int compare_tenancies(const void *left, const void *right)
{
    int64_t first = ((const struct tenancy *)left)->until;
    int64_t second = ((const struct tenancy *)right)->until;
    return (first < second) - (first > second);
}

struct tenancies tenancies_of(struct history *history, const char *directory)
{
    struct tenancies outer = {0};
    ARRAY_PUSH(outer.list, outer.count, ((struct tenancy){history->root, TIME_NOW}));
    char *parts = memory_string(directory);
    for (char *rest = parts, *part; (part = strsep(&rest, "/"));) {
        if (!part[0])
            continue;
        struct gathering gathering = {0};
        for (size_t i = 0; i < outer.count; i++) {
            gathering.parent_until = outer.list[i].until;
            gathering.has_last = false;
            track_each_folder(history, folder_track(history, outer.list[i].folder, part),
                              add_tenancy, &gathering);
        }
        free(outer.list);
        outer = gathering.tenancies;
    }
    free(parts);
    if (outer.count)
        qsort(outer.list, outer.count, sizeof *outer.list, compare_tenancies);
    return outer;
}

static struct event *last_event_by(struct history *history, struct track *track, int64_t time)
{
    struct event *after = track_event_after(history, track, time);
    return after ? after->prev : track->last;
}

static bool was_ever_held(struct history *history, const struct track *track, struct event *last)
{
    for (struct event *event = last; event; event = event->prev)
        if (record_of(event)->before.mode || event_brings(history, event))
            return true;
    return track->limits.floor && !track->limits.is_forgotten;
}

static bool span_holds_anything(struct history *history, struct track *track, int64_t until)
{
    struct event *last = last_event_by(history, track, until);
    return was_ever_held(history, track, last) || track_unreadable(track) || track->limits.losses ||
           sighted(track, last ? last->next : track->first)->mode;
}

struct tracing {
    struct history *history;
    const struct tenancies *tenancies;
    const char *name;
    size_t next_tenancy;
};

/* The next older directory of this path in which the name was in use before `time`. */
static struct span older_span(struct tracing *tracing, int64_t time)
{
    while (tracing->next_tenancy < tracing->tenancies->count) {
        const struct tenancy *tenancy = &tracing->tenancies->list[tracing->next_tenancy++];
        struct track *track = folder_track(tracing->history, tenancy->folder, tracing->name);
        int64_t until = tenancy->until < time ? tenancy->until : time;
        if (span_holds_anything(tracing->history, track, until))
            return (struct span){.track = track, .until = until};
    }
    return (struct span){0};
}

static bool leads_elsewhere(struct tracing tracing, struct event *event, bool is_own_name)
{
    struct history *history = tracing.history;
    if (!record_of(event)->peer[0] || record_of(event)->before.mode ||
        !event_brings(history, event))
        return false;
    struct event *left = event->prev;
    while (left && !record_of(left)->before.mode && !event_happened(history, left))
        left = left->prev;
    if (left && event_moves(history, left))
        return event_pair(history, event) &&
               record_of(event->pair)->before.id == record_of(left)->before.id;
    return !was_ever_held(history, event->track, event->prev) &&
           !(is_own_name && older_span(&tracing, event_time(event)).track) &&
           event_pair(history, event);
}

static bool has_tenancy(const struct tracing *tracing, const struct track *track)
{
    return tracing->next_tenancy && strcmp(track->name, tracing->name) == 0 &&
           tracing->tenancies->list[tracing->next_tenancy - 1].folder == track->folder;
}

struct lineage lineage_of(struct history *history, const struct tenancies *tenancies,
                          const char *name)
{
    struct lineage lineage = {0};
    struct tracing tracing = {history, tenancies, name, 0};
    for (struct span span = older_span(&tracing, TIME_NOW); span.track;) {
        bool is_own_name = has_tenancy(&tracing, span.track);
        struct event *event = last_event_by(history, span.track, span.until);
        while (event && !leads_elsewhere(tracing, event, is_own_name))
            event = event->prev;
        span.arrival = event;
        span.from = event ? event_time(event) : 0;
        ARRAY_PUSH(lineage.spans, lineage.count, span);
        const struct event *first = span.track->first;
        if (event)
            span = (struct span){.track = event->pair->track, .until = event_time(event) - 1};
        else if (is_own_name && !span.track->limits.floor)
            span = older_span(&tracing, first && event_time(first) <= span.until
                                            ? event_time(first) - 1
                                            : span.until);
        else
            span.track = NULL;
    }
    return lineage;
}
