#include "shim/capture/burst.h"

#include "log_swap.h"
#include "shim/capture/decisions.h"
#include "shim/capture/save.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/capture/write.h"

#define LONGEST_BURST NANOS_PER_MILLI

enum {
    WRITES_BEFORE_BURST = 8
};

static bool follows_closely(const struct burst *burst, int64_t now)
{
    return time_is_within(burst->ended, now, LONGEST_PAUSE);
}

void burst_consider(struct context *context, struct subject *subject, int64_t now)
{
    struct writer *writer = &context->writer;
    struct burst *burst = &subject->descriptor->burst;
    burst->length = time_is_within(burst->ended, now, LOG_FRESH) ? burst->length + 1 : 1;
    if (burst->length < WRITES_BEFORE_BURST || !subject->in_own_log)
        return;
    /* A step trusts the table to show any other change, which these two would not. */
    if (writer->shared_is_private || (subject->record.flags & FLAG_MAPPED))
        return;
    /* Steps leave no copy for a writer that was stopped: see overtaking.h. */
    if (subject->slot->lock.overtaken)
        return;
    const struct live_dir *dir = live_dir_cached(writer, live_dir_key_of(&subject->parent));
    if (!dir)
        return;
    burst->log = log_cached(dir, subject->name);
    burst->logs_closed = writer->logs_closed;
    burst->head_time = subject->record.time;
    burst->steps = 0;
}

static bool is_still_going(const struct writer *writer, const struct burst *burst)
{
    bool has_log = burst->log && burst->logs_closed == writer->logs_closed;
    if (!has_log || writer->layout_seen != writer->shared->layout_changes)
        return false;
    int64_t now = sys_now();
    return follows_closely(burst, now) && time_is_within(burst->head_time, now, LONGEST_BURST);
}

/* A step runs no stage, so it must need no blob and open no file. */
static bool is_simple(const struct descriptor *descriptor, const struct step *step)
{
    if (step->length > DIFF_LIMIT || step->offset > INT64_MAX - DIFF_LIMIT)
        return false;
    return step->offset >= step->old_size || descriptor_readable_fd(descriptor) >= 0;
}

/* Enough of a subject to read the file by, and to record it in full should that be needed. */
static struct subject *subject_for_step(struct context *context, struct descriptor *descriptor)
{
    struct subject *subject = &context->pending.subjects[0];
    const struct log *log = descriptor->burst.log;
    subject_clear(context, 0);
    subject->fd = descriptor->fd;
    subject->descriptor = descriptor;
    subject->slot = descriptor->slot;
    subject->parent = descriptor->parent;
    subject->dir = log->dir;
    subject->dir_path = log->dir->policy->path;
    subject->in_own_log = true;
    subject->info = descriptor->file;
    text_copy(subject->name, NAME_CAPACITY, log->name);
    subject->record = (struct record){
        .kind = RECORD_WRITE, .before = descriptor->file.state, .name = subject->name, .peer = ""};
    return subject;
}

static bool record_step(struct context *context, struct descriptor *descriptor)
{
    const struct write_request *request = &context->pending.call.request;
    struct cached_seal *cached = &descriptor->slot->cached_seal;
    if (cached->id != descriptor->file.state.id || !descriptor_is_last_writer(descriptor))
        return false;
    struct step step = {.head_time = descriptor->burst.head_time,
                        .index = descriptor->burst.steps++,
                        .offset = write_offset(descriptor, request, cached->size),
                        .length = request->length,
                        .old_size = cached->size};
    if (!is_simple(descriptor, &step))
        return false;
    struct subject *subject = subject_for_step(context, descriptor);
    if (write_save_overwritten(context, subject, step.offset, step.old_size))
        return false;
    step.time = shared_stamp(context->writer.shared);
    if (log_append_step(&context->writer, descriptor->burst.log, &step, subject->buffers->payload,
                        subject->payload_length))
        return false;
    struct record *record = &subject->record;
    record->time = step.time;
    record->offset = step.offset;
    record->length = step.length;
    record->before.size = step.old_size;
    cached_seal_note_record(cached, record);
    descriptor->last = step.time;
    descriptor->needs_seal = true;
    if (trace_is_on)
        decisions_trace_record(context, subject);
    return true;
}

bool burst_continue(struct context *context, int fd)
{
    struct descriptor *descriptor = descriptor_find(context, fd);
    if (!descriptor || !is_still_going(&context->writer, &descriptor->burst))
        return false;
    locks_take_slot(context, descriptor->slot);
    context->pending.is_step = true;
    if (record_step(context, descriptor))
        return true;
    descriptor_end_burst(descriptor);
    locks_release(context);
    return false;
}

/* The file is not looked at: its size is worked out, and the clock stands in for its ctime. */
void burst_finish_step(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    struct cached_seal *cached = &subject->slot->cached_seal;
    int64_t now = sys_now();
    if (pending->result > 0) {
        uint64_t end = subject->record.offset + (uint64_t)pending->result;
        if (end > cached->size)
            cached->size = end;
    }
    cached->ctime_limit = pending->result == CAPTURE_UNKNOWN ? CTIME_LIMIT_UNKNOWN : now;
    write_finish(context, subject, now);
}
