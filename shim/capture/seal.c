#include "shim/capture/seal.h"

#include <fcntl.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "shim/capture/content.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/overtaking.h"
#include "shim/capture/preimage.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"

/* Within this of its record, a reader takes a new ctime for the call's own, even with no seal. */
#define PROMPT_CALL (14 * NANOS_PER_MILLI)

/* Large files are read for a checksum at this rate at most, after a first few seconds' worth. */
#define HASHED_BYTES_A_SECOND (UINT64_C(64) << 20)
#define HASHING_CREDIT (4 * NANOS_PER_SECOND)

static bool has_sealed_without_checksum;

bool capture_lacks_checksums(void)
{
    return has_sealed_without_checksum;
}

static int append_seal(struct context *context, struct subject *subject)
{
    const struct record *seal = &subject->record;
    if (S_ISREG(seal->before.mode) && seal->before.size && !(seal->flags & FLAG_HASHED))
        has_sealed_without_checksum = true;
    int error = subject_record(context, subject, shared_stamp(context->writer.shared));
    if (!error)
        cached_seal_settle(context, &subject->info, subject->record.time);
    return error;
}

static void hash_by_reading(struct context *context, struct record *record, int fd)
{
    if (fd >= 0 && content_hash_of_file(fd, record->before.size, context->old_bytes,
                                        sizeof context->old_bytes, &record->hash) == 0)
        record->flags |= FLAG_HASHED;
}

/*
 * A rename saves no bytes, so the file's past rests on its staying as it is. One that this run has
 * written, as most are, has a checksum already.
 */
static void hash_renamed_file(struct context *context, struct subject *subject)
{
    const struct file_state *state = &subject->info.state;
    bool is_readable = S_ISREG(state->mode) && (state->mode & S_IRUSR);
    if (!is_readable || !state->size || state->size > SMALL_FILE_LIMIT)
        return;
    if (cached_seal_is_saved_whole(context, &subject->slot->cached_seal))
        return;
    int fd = preimage_open(context, subject, false);
    hash_by_reading(context, &subject->record, fd);
    preimage_close(subject, fd);
}

static int seal_with_flags(struct context *context, struct subject *subject, int64_t time,
                           uint16_t flags)
{
    int error = subject_open_dir(context, subject);
    if (error || subject_look(subject, &subject->info))
        return error;
    cached_seal_find(context, subject);
    cached_seal_settle(context, &subject->info, time);
    bool was_renamed = subject->record.kind == RECORD_RENAME_TO;
    subject_describe(context, subject, RECORD_SEAL);
    subject->record.previous = time;
    subject->record.flags |= flags;
    if (was_renamed)
        hash_renamed_file(context, subject);
    error = append_seal(context, subject);
    subject->is_recorded = false; /* a seal announces no call, and is never cancelled */
    return error;
}

int seal_subject(struct context *context, struct subject *subject, int64_t time)
{
    return seal_with_flags(context, subject, time, 0);
}

/* Stores through the mapping have no records, so they count as a change from outside. */
int seal_unmapped(struct context *context, struct subject *subject)
{
    return seal_with_flags(context, subject, PREVIOUS_BROKEN, FLAG_UNMAPPED);
}

struct checksum {
    const struct file_state *state; /* of the file when it was read */
    uint64_t hash;
    bool in_own_log;
};

static int checksum_stage(struct context *context)
{
    const struct checksum *checksum = context->pending.call.argument;
    struct subject *subject = &context->pending.subjects[0];
    int error = subject_of_entry(context, subject, &context->pending.call.operands[0]);
    if (error || !subject->is_versioned)
        return error;
    locks_take(context);
    const struct file_state *now = &subject->info.state;
    const struct file_state *then = checksum->state;
    if (now->id != then->id || now->ctime != then->ctime || now->size != then->size)
        return 0;
    subject_describe(context, subject, RECORD_SEAL);
    if (subject->record.flags & FLAG_MAPPED)
        return 0;
    subject->record.hash = checksum->hash;
    subject->record.flags |= FLAG_HASHED;
    subject->in_own_log = checksum->in_own_log;
    return append_seal(context, subject);
}

void capture_checksum(const char *path, const struct file_state *state, uint64_t hash,
                      bool in_own_log)
{
    struct checksum checksum = {state, hash, in_own_log};
    struct captured_call call = {.argument = &checksum, .looked_at = sys_now()};
    if (operand_look(&call.operands[0], AT_FDCWD, path))
        change_run_alone(&call, checksum_stage);
}

/* A signal handler seals each of its writes, and must not outlast the timer that calls it. */
static bool can_afford_to_read(uint64_t size)
{
    static _Atomic int64_t paid_until;
    int64_t now = sys_clock(CLOCK_MONOTONIC);
    if (size > HASHED_BYTES_A_SECOND || paid_until > now)
        return false;
    int64_t cost = (int64_t)(size * NANOS_PER_SECOND / HASHED_BYTES_A_SECOND);
    paid_until = MAX(paid_until, now - HASHING_CREDIT) + cost;
    return true;
}

/*
 * Only where that is cheap: from the bytes as they were written, or by one read of a small file.
 * Where only whole seconds are kept it is worth more, as nothing else would show another program's
 * write in the same second.
 */
static void add_content_hash(struct context *context, struct subject *subject)
{
    const struct descriptor *descriptor = subject->descriptor;
    struct record *record = &subject->record;
    if (descriptor->is_hashing && record->previous == descriptor->last) {
        record->hash = hash_stream_value(&descriptor->hash);
        record->flags |= FLAG_HASHED;
        return;
    }
    bool has_coarse_times = record->before.ctime % NANOS_PER_SECOND == 0;
    uint64_t size = record->before.size;
    if (size > SMALL_FILE_LIMIT && !(has_coarse_times && can_afford_to_read(size)))
        return;
    int fd = descriptor_readable_fd(descriptor);
    /* To open the file would break a lease of the host's, and that sends it a signal. */
    if (fd >= 0 || !has_coarse_times || SYS(fcntl, subject->fd, F_GETLEASE) != F_UNLCK) {
        hash_by_reading(context, record, fd);
        return;
    }
    fd = preimage_open(context, subject, false);
    hash_by_reading(context, record, fd);
    preimage_close(subject, fd);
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
    if (descriptor_look_holds(descriptor, call->looked_at))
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

void seal_if_late(struct context *context, int fd)
{
    const struct pending *pending = &context->pending;
    int64_t recorded = pending->subjects[0].record.time;
    if (!recorded || pending->result < 0 || sys_now() - recorded <= PROMPT_CALL)
        return;
    struct descriptor *descriptor = descriptor_find(context, fd);
    if (descriptor && descriptor->needs_seal)
        seal_descriptor(context, descriptor);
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
