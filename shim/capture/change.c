#include "shim/capture/change.h"

#include <sys/stat.h>

static void start_afresh(struct context *context)
{
    struct pending *pending = &context->pending;
    subject_clear(context, 0);
    subject_clear(context, 1);
    pending->finish = NULL;
    pending->result = -1;
    pending->is_step = false;
    pending->is_diff = false;
    pending->progress = 0;
}

/* Leaves the history as if the attempt had been a call that failed. */
static int abandon(struct context *context)
{
    struct pending *pending = &context->pending;
    for (size_t i = 0; i < 2; i++)
        if (pending->subjects[i].is_recorded || pending->subjects[i].has_blob)
            removal_finish(context, &pending->subjects[i], false);
    locks_release(context);
    pending->call.looked_at = 0; /* so that the next attempt looks again */
    pending->finish = NULL;
    return 0;
}

static int attempt(struct context *context)
{
    start_afresh(context);
    int error = context->pending.prepare(context);
    /* The file changed under us, by a program without the shim. */
    bool has_moved_on = error == -ENODATA || (error == -ENOENT && context->pending.call.looked_at);
    return has_moved_on ? ERROR_TRY_AGAIN : error;
}

int change_attempt(struct context *context, stage *work)
{
    context_refresh(context);
    start_afresh(context);
    context->pending.prepare = work;
    return context_run(context, attempt, abandon);
}

int change_attempt_alone(const struct captured_call *call, stage *work)
{
    struct context *context = context_enter();
    if (!context)
        return -EBUSY;
    context->pending.call = *call;
    int error = change_attempt(context, work);
    locks_release(context);
    if (context_seals_at_once(context))
        context_close_files(context);
    context_leave(context);
    return error;
}

static void leave(struct context *context)
{
    locks_release(context);
    if (context_seals_at_once(context)) {
        seal_all_descriptors(context);
        context_close_files(context);
    }
    context_leave(context);
}

int change_prepare(struct change *change, struct context *context, stage *prepare)
{
    int error = change_attempt(context, prepare);
    if (!error && context->pending.finish) {
        change->pending = &context->pending;
        return 0;
    }
    if (error)
        error = error == ERROR_IN_THE_PAST ? -EROFS : refusal_report(context, error);
    leave(context);
    return error;
}

int change_begin(struct change *change, const struct captured_call *call, stage *prepare)
{
    struct context *context = context_enter();
    if (!context)
        return context_refusal();
    context->pending.call = *call;
    return change_prepare(change, context, prepare);
}

void capture_detach(struct change *change)
{
    if (!change->pending)
        return;
    struct context *context = context_of(change->pending);
    struct subject *subject = &change->pending->subjects[0];
    if (subject->descriptor && !change->opens) {
        subject->descriptor->burst.log = NULL;
        subject->descriptor->is_hashing = false;
        change->detached_fd = subject->fd + 1;
    }
    if (change->opens && subject->is_recorded && subject->slot)
        subject->slot->cached_seal.awaits_write = true;
    change->pending = NULL;
    locks_release(context);
    context_leave(context);
}

void capture_finish(struct change *change, long result)
{
    struct pending *pending = change->pending;
    change->pending = NULL;
    if (!pending) {
        if (change->opens && result >= 0)
            descriptor_appeared((int)result);
        if (change->detached_fd && result != CAPTURE_UNKNOWN)
            content_finish_detached(change->detached_fd - 1);
        return;
    }
    struct context *context = context_of(pending);
    pending->result = result;
    if (pending->is_step)
        burst_finish_step(context);
    else
        context_run(context, pending->finish, NULL);
    if (change->opens && result >= 0) {
        descriptor_unmark((int)result);
        make_way_for(context, (int)result);
    }
    leave(context);
}
