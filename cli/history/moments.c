/* Turns records into lines of a log. */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/history/lineage.h"

static const char *operation_of(const struct record *record)
{
    static const char *const NAMES[] = {
        [RECORD_WRITE] = "write",       [RECORD_TRUNCATE] = "truncate",
        [RECORD_ALLOCATE] = "allocate", [RECORD_MAP] = "map",
        [RECORD_SEAL] = "seal",         [RECORD_CREATE] = "create",
        [RECORD_REMOVE] = "delete",     [RECORD_RENAME_FROM] = "move",
        [RECORD_RENAME_TO] = "rename",  [RECORD_EXCHANGE] = "replace",
        [RECORD_LINK_FROM] = "link",    [RECORD_LINK_TO] = "link",
        [RECORD_CHMOD] = "chmod",       [RECORD_CHOWN] = "chown",
        [RECORD_UTIME] = "utime",       [RECORD_XATTR] = "xattr",
    };
    if (record->kind == RECORD_RENAME_TO && (record->before.mode || !record->peer[0]))
        return record->before.mode ? "replace" : "create";
    return NAMES[record->kind];
}

static const char *other_name(struct history *history, struct event *event)
{
    if (!event_pair(history, event))
        return record_of(event)->peer;
    char *path = track_path_at(history, event->pair->track, event_time(event) - 1);
    const char *kept = arena_string(&history->arena, path);
    free(path);
    return kept;
}

struct moment moment_of(struct history *history, struct event *event)
{
    const struct record *record = record_of(event);
    return (struct moment){
        .time = record->time,
        .size = record->before.size,
        .mode = record->before.mode,
        .op = operation_of(record),
        .program = record->program,
        .detail = other_name(history, event),
        .run = record->run,
    };
}

struct moment moment_unrecorded(const char *op, int64_t time)
{
    return (struct moment){.time = time, .op = op, .program = "", .detail = ""};
}

struct moment moment_unreadable(const struct history *history, const char *why)
{
    struct moment moment = moment_unrecorded("unknown", history->opened_at);
    moment.node = node_unknown(moment.time, why);
    return moment;
}

static bool each_step(struct event *event, struct moment moment, moment_visitor *visit,
                      void *context)
{
    uint8_t *bytes;
    size_t length;
    int error = burst_load(&event->stored, &bytes, &length);
    if (error) {
        moment.node = node_unknown(moment.time, explain_error(error));
        bool goes_on = true;
        for (uint32_t i = 0; goes_on && i < event->stored.burst.count; i++)
            goes_on = visit(context, &moment);
        return goes_on;
    }
    struct step *steps = NULL;
    size_t count = 0;
    struct step step;
    const uint8_t *payload;
    size_t payload_length;
    for (const uint8_t *at = bytes;
         burst_next(&at, bytes + length, &step, &payload, &payload_length);)
        ARRAY_PUSH(steps, count, step);
    free(bytes);
    /* A step that landed late was recorded again in full, by a record that skips over it. */
    int64_t resumed = event->next ? record_of(event->next)->previous : 0;
    while (count && resumed >= event_time(event) && steps[count - 1].time > resumed)
        count--;
    bool goes_on = true;
    while (goes_on && count-- > 0) {
        moment.time = steps[count].time;
        moment.offset = steps[count].offset;
        moment.length = steps[count].length;
        moment.size = moment.node.state.size = steps[count].old_size;
        moment.node.state.mtime = count ? steps[count - 1].time : event_time(event);
        moment.node.time = moment.time - 1;
        goes_on = visit(context, &moment);
    }
    free(steps);
    return goes_on;
}

bool event_each_change(struct history *history, struct event *event, struct track *track,
                       moment_visitor *visit, void *context)
{
    const struct record *record = record_of(event);
    struct moment moment = moment_of(history, event);
    struct event *own =
        event->track == track ? event : track_event_after(history, track, record->time);
    moment.node = node_sighted(history, track, own, record->time - 1);
    if (event->stored.burst.count && !each_step(event, moment, visit, context))
        return false;
    if (record->kind == RECORD_WRITE) {
        moment.offset = record->offset;
        moment.length = record->length;
    }
    return visit(context, &moment);
}
