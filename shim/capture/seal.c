#include "shim/capture/seal.h"

#include "shim/capture/burst.h"
#include "shim/capture/content.h"
#include "shim/capture/overtaking.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"

static int append_seal(struct context *context, struct subject *subject)
{
    int error = subject_record(context, subject, shared_stamp(context->writer.shared));
    if (!error)
        cached_seal_settle(context, &subject->info, subject->record.time);
    return error;
}

int seal_subject(struct context *context, struct subject *subject, int64_t time)
{
    int error = subject_open_dir(context, subject);
    if (error || subject_look(subject, &subject->info))
        return error;
    cached_seal_find(context, subject);
    cached_seal_settle(context, &subject->info, time);
    subject_describe(context, subject, RECORD_SEAL);
    subject->record.previous = time;
    error = append_seal(context, subject);
    subject->is_recorded = false; /* a seal announces no call, and is never cancelled */
    return error;
}

/* Only where that is cheap: from the bytes as they were written, or by one read of a small file. */
static void add_content_hash(struct context *context, struct subject *subject)
{
    const struct descriptor *descriptor = subject->descriptor;
    struct record *record = &subject->record;
    if (descriptor->is_hashing && record->previous == descriptor->last) {
        record->hash = hash_stream_value(&descriptor->hash);
        record->flags |= FLAG_HASHED;
        return;
    }
    size_t size = record->before.size;
    int fd = descriptor_readable_fd(descriptor);
    if (fd < 0 || size > SMALL_FILE_LIMIT)
        return;
    if (sys_read_at(fd, context->old_bytes, size, 0) == (ssize_t)size) {
        record->hash = content_hash(context->old_bytes, size);
        record->flags |= FLAG_HASHED;
    }
}

static int seal_descriptor_stage(struct context *context)
{
    struct subject *subject = &context->pending.subjects[0];
    int error = content_subject(context);
    if (error || !subject->is_versioned || !subject->descriptor->needs_seal)
        return error;
    subject_describe(context, subject, RECORD_SEAL);
    /* Another writer has changed the file after us, and will seal it. */
    if (subject->record.previous > subject->descriptor->last)
        return 0;
    add_content_hash(context, subject);
    subject->in_own_log = cached_seal_has_own_log(subject);
    error = append_seal(context, subject);
    if (!error)
        subject->descriptor->last = subject->record.time;
    return error;
}

/* May free the entry, if it turns out to be stale. */
static void seal_descriptor(struct context *context, struct descriptor *descriptor)
{
    int fd = descriptor->fd;
    if (!descriptor->has_written)
        descriptor_tag(descriptor); /* whoever was given a copy writes within the same save */
    if (!descriptor->needs_seal)
        return;
    struct captured_call *call = &context->pending.call;
    *call = (struct captured_call){.operands[0].dirfd = fd, .looked_at = sys_now()};
    if (burst_knows_file(descriptor, call->looked_at))
        call->operands[0].info = descriptor->file;
    if (change_run(context, seal_descriptor_stage) == 0)
        overtaking_leave_copies(context);
    locks_release(context);
    descriptor = descriptor_find(context, fd);
    if (descriptor) {
        descriptor->needs_seal = false;
        descriptor_end_burst(descriptor);
    }
}

static void seal_and_forget(struct context *context, struct descriptor *descriptor)
{
    int fd = descriptor->fd;
    seal_descriptor(context, descriptor);
    descriptor = descriptor_find(context, fd);
    if (descriptor)
        descriptor_forget(context, descriptor);
}

void seal_and_forget_descriptors(struct context *context, unsigned first, unsigned last)
{
    if (first == last) {
        struct descriptor *only = descriptor_find(context, (int)first);
        if (only)
            seal_and_forget(context, only);
        return;
    }
    for (struct descriptor *each = context->descriptors, *next; each; each = next) {
        next = each->hh.next;
        if ((unsigned)each->fd >= first && (unsigned)each->fd <= last)
            seal_and_forget(context, each);
    }
}

void seal_all_descriptors(struct context *context)
{
    for (struct descriptor *each = context->descriptors; each; each = each->hh.next)
        descriptor_tag(each);
    for (struct descriptor *each = context->descriptors, *next; each; each = next) {
        next = each->hh.next;
        seal_descriptor(context, each);
    }
}
