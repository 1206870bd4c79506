#include "cli/history/missing.h"

#include <errno.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/show.h"
#include "cli/logfile/failure.h"

void missing_note_loss(struct history *history, struct missing *missing, int64_t from,
                       int64_t until)
{
    struct loss *loss = arena_zeroed(&history->arena, sizeof *loss);
    /* A log is only roughly in order of time. */
    *loss = (struct loss){from - CLOCK_TICK, until + CLOCK_TICK, missing->losses};
    missing->losses = loss;
    history->missing_count++;
}

void missing_note_record(struct history *history, struct missing *missing,
                         const struct record *fields)
{
    if (fields->kind == RECORD_DAMAGE) {
        missing_note_loss(history, missing, fields->previous, fields->time);
    } else if (fields->time >= missing->floor) {
        missing->floor = fields->time;
        missing->floor_versions = fields->versions;
        missing->is_forgotten = strcmp(fields->program, FLOOR_BY_FORGET) == 0;
    }
}

static void note_unreadable(struct history *history, struct missing *missing, const char *why,
                            int error)
{
    missing->unreadable = why;
    missing->error = error;
    history->missing_count++;
    if (!history->fault && !failure_is_lasting(failure_of(error)))
        history->fault = error;
}

int history_fault(const struct history *history)
{
    return history->fault;
}

void missing_note_failure(struct history *history, struct missing *missing, const char *path,
                          int error)
{
    note_unreadable(history, missing,
                    path ? explain_failure(history, path, error) : explain_error(error), error);
}

/* A failure to read the name's own logs outranks one to read its directory's. */
static const struct missing *failure_holder(const struct name_history *name)
{
    return name->missing.unreadable ? &name->missing : &name->dir->missing;
}

void missing_inherit_failure(struct history *history, struct missing *missing,
                             const struct name_history *name)
{
    const struct missing *failed = failure_holder(name);
    if (failed->unreadable)
        note_unreadable(history, missing, failed->unreadable, failed->error);
}

bool name_is_locked(const struct name_history *name)
{
    return failure_of(failure_holder(name)->error) == FAILURE_LOCKED;
}

bool missing_covers(const struct missing *missing, int64_t from, int64_t until)
{
    for (const struct loss *loss = missing->losses; loss; loss = loss->next)
        if (loss->from < until && loss->until > from)
            return true;
    return missing->unreadable != NULL;
}

bool name_may_lack(const struct name_history *name, int64_t from, int64_t until)
{
    return missing_covers(&name->missing, from, until) ||
           missing_covers(&name->dir->missing, from, until);
}

const char *name_why_unreadable(const struct name_history *name)
{
    return failure_holder(name)->unreadable;
}

struct doubt doubt_unreadable(const char *why)
{
    return (struct doubt){EVIDENCE_UNREADABLE, why};
}

struct doubt missing_doubt_at(struct history *history, const struct missing *missing, int64_t time)
{
    if (missing->unreadable)
        return doubt_unreadable(missing->unreadable);
    if (time >= missing->floor)
        return (struct doubt){0};
    const char *why =
        arena_format(&history->arena, "its history up to %s was %s", show_time(missing->floor),
                     missing->is_forgotten ? "forgotten" : "collected");
    return (struct doubt){EVIDENCE_FLOOR, why};
}

struct doubt name_doubt_at(struct history *history, const struct name_history *name, int64_t time)
{
    struct doubt doubt = missing_doubt_at(history, &name->missing, time);
    return doubt.why ? doubt : missing_doubt_at(history, &name->dir->missing, time);
}

const char *explain_failure(struct history *history, const char *path, int error)
{
    if (failure_of(error) == FAILURE_NEWER)
        return arena_format(&history->arena, "%s is in a newer format; upgrade Wayback to read it",
                            path);
    return arena_format(&history->arena, "%s can't be read: %s", path, strerror(-error));
}

/* A writer got in between, so another try may succeed. */
static bool error_is_from_writer(int error)
{
    return error == -ESTALE || error == -ENOENT || error == -EAGAIN;
}

const char *explain_error(int error)
{
    if (failure_of(error) == FAILURE_DAMAGED)
        return WHY_DAMAGED;
    if (error_is_from_writer(error))
        return "it is being changed just now; try again";
    return error == -EIDRM ? "its bytes were forgotten" : strerror(-error);
}

/* They are damaged, or were erased by `wayback forget`. */
static bool saved_bytes_are_gone(int error)
{
    return failure_of(error) == FAILURE_DAMAGED || error == -EIDRM;
}

struct doubt doubt_of_error(int error)
{
    enum evidence_rule rule =
        saved_bytes_are_gone(error) ? EVIDENCE_SAVED_BYTES : EVIDENCE_UNREADABLE;
    return (struct doubt){rule, explain_error(error)};
}

bool error_is_fault(int error)
{
    bool was_never_saved = error == -ENODATA;
    if (error >= 0 || was_never_saved || saved_bytes_are_gone(error))
        return false;
    return failure_of(error) != FAILURE_LOCKED && !error_is_from_writer(error);
}

const char *explain_lost_move(struct history *history, const struct loaded_record *move)
{
    const char *peer = fields_of(move)->peer;
    return arena_format(&history->arena, "it was moved to %s, where its history can't be found",
                        peer[0] ? peer : "an unversioned place");
}
