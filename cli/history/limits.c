/* Notes what keeps a history from being whole, and puts it into words. */
#include <errno.h>
#include <string.h>

#include "cli/base/show.h"
#include "cli/history/model.h"

void limits_note_loss(struct history *history, struct limits *limits, int64_t from, int64_t until)
{
    struct loss *loss = arena_zeroed(&history->arena, sizeof *loss);
    /* A log is only roughly in order of time. */
    *loss = (struct loss){from - CLOCK_TICK, until + CLOCK_TICK, limits->losses};
    limits->losses = loss;
    history->limits_found++;
}

void limits_note_record(struct history *history, struct limits *limits, const struct record *record)
{
    if (record->kind == RECORD_DAMAGE) {
        limits_note_loss(history, limits, record->previous, record->time);
    } else if (record->time >= limits->floor) {
        limits->floor = record->time;
        limits->floor_versions = record->versions;
        limits->is_forgotten = strcmp(record->program, FLOOR_BY_FORGET) == 0;
    }
}

static void note_unreadable(struct history *history, struct limits *limits, const char *why,
                            int error)
{
    limits->unreadable = why;
    limits->error = error;
    history->limits_found++;
    if (!history->fault && !failure_is_lasting(failure_of(error)))
        history->fault = error;
}

int history_fault(const struct history *history)
{
    return history->fault;
}

void limits_note_failure(struct history *history, struct limits *limits, const char *path,
                         int error)
{
    note_unreadable(history, limits,
                    path ? explain_failure(history, path, error) : explain_error(error), error);
}

static const struct limits *failed_limits(const struct track *track)
{
    return track->limits.unreadable ? &track->limits : &track->folder->limits;
}

void limits_inherit_failure(struct history *history, struct limits *limits,
                            const struct track *track)
{
    const struct limits *failed = failed_limits(track);
    if (failed->unreadable)
        note_unreadable(history, limits, failed->unreadable, failed->error);
}

bool track_is_barred(const struct track *track)
{
    return failed_limits(track)->error == -EACCES;
}

bool limits_lose(const struct limits *limits, int64_t from, int64_t until)
{
    for (const struct loss *loss = limits->losses; loss; loss = loss->next)
        if (loss->from < until && loss->until > from)
            return true;
    return limits->unreadable != NULL;
}

bool track_may_lack(const struct track *track, int64_t from, int64_t until)
{
    return limits_lose(&track->limits, from, until) ||
           limits_lose(&track->folder->limits, from, until);
}

const char *track_unreadable(const struct track *track)
{
    return failed_limits(track)->unreadable;
}

const char *limits_explain(struct history *history, const struct limits *limits, int64_t time)
{
    if (limits->unreadable || time >= limits->floor)
        return limits->unreadable;
    return arena_format(&history->arena, "its history up to %s was %s", show_time(limits->floor),
                        limits->is_forgotten ? "forgotten" : "collected");
}

const char *track_limit_at(struct history *history, const struct track *track, int64_t time)
{
    const char *why = limits_explain(history, &track->limits, time);
    return why ? why : limits_explain(history, &track->folder->limits, time);
}

const char *explain_failure(struct history *history, const char *path, int error)
{
    if (error == -EPROTO)
        return arena_format(&history->arena, "%s is in a newer format; upgrade Wayback to read it",
                            path);
    return arena_format(&history->arena, "%s can't be read: %s", path, strerror(-error));
}

/* One got in between, so another try may succeed. */
static bool error_is_from_writer(int error)
{
    return error == -ESTALE || error == -ENOENT || error == -EAGAIN;
}

const char *explain_error(int error)
{
    if (error == -EBADMSG)
        return WHY_DAMAGED;
    if (error_is_from_writer(error))
        return "it is being changed just now; try again";
    return error == -EIDRM ? "its bytes were forgotten" : strerror(-error);
}

bool error_is_fault(int error)
{
    return error < 0 && error != -ENODATA && error != -EBADMSG && error != -EIDRM &&
           error != -EACCES && !error_is_from_writer(error);
}

const char *explain_astray(struct history *history, const struct event *move)
{
    const char *peer = record_of(move)->peer;
    return arena_format(&history->arena, "it was moved to %s, where its history can't be found",
                        peer[0] ? peer : "an unversioned place");
}
