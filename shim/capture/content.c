#include "shim/capture/content.h"

#include <fcntl.h>
#include <linux/falloc.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/capture/burst.h"
#include "shim/capture/save.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/capture/unseen.h"
#include "shim/capture/write.h"
#include "shim/sys/pages.h"

bool content_is_plainly_ignored(int fd, struct captured_call *call)
{
    if (fd < 0 || !capture_is_running() || descriptor_is_marked(fd, MARK_IGNORED))
        return true;
    struct operand *operand = &call->operands[0];
    *operand = (struct operand){.dirfd = fd};
    /* A descriptor that we may know is looked at inside, and in a burst not at all. */
    if (descriptor_may_be_known(fd))
        return false;
    call->looked_at = sys_now();
    if (sys_stat_fd(fd, &operand->info))
        return true;
    if (S_ISREG(operand->info.state.mode))
        return false;
    descriptor_mark(fd, MARK_IGNORED);
    return true;
}

static int ignore_descriptor(struct context *context, struct subject *subject)
{
    struct descriptor *known = descriptor_find(context, subject->fd);
    if (known)
        descriptor_forget(context, known);
    subject->descriptor = NULL;
    subject->is_versioned = false;
    descriptor_mark(subject->fd, MARK_IGNORED);
    return 0;
}

int content_subject(struct context *context)
{
    struct captured_call *call = &context->pending.call;
    struct subject *subject = &context->pending.subjects[0];
    subject->fd = call->operands[0].dirfd;
    if (!call->operands[0].info.state.mode || !call->looked_at)
        descriptor_look(context, call);
    subject->info = call->operands[0].info;
    if (!S_ISREG(subject->info.state.mode) || !subject->info.state.nlink)
        return ignore_descriptor(context, subject);
    locks_take_file(context, subject);
    struct descriptor *descriptor = descriptor_for(context, subject->fd, &subject->info);
    if (!descriptor)
        return -ENOMEM;
    int error = subject_of_descriptor(context, subject, subject->fd);
    if (error)
        return error;
    if (!subject->is_versioned)
        return ignore_descriptor(context, subject);
    if (descriptor->flags < 0)
        descriptor->flags = (int)SYS(fcntl, subject->fd, F_GETFL);
    return descriptor->flags < 0 ? descriptor->flags : 0;
}

/* A small file is saved whole once in each run, so that what stood before depends on nothing. */
static bool is_due_whole(const struct context *context, const struct subject *subject)
{
    return subject->info.state.size <= SMALL_FILE_LIMIT &&
           !cached_seal_is_saved_whole(context, &subject->slot->cached_seal);
}

/* `start` to `end` are the old bytes that the call destroys. */
static int save_old_bytes(struct context *context, struct subject *subject, uint64_t start,
                          uint64_t end, bool wants_whole)
{
    uint64_t size = subject->info.state.size;
    bool is_write = subject->record.kind == RECORD_WRITE;
    if (size == 0) {
        subject->record.flags |= FLAG_WHOLE;
        return 0;
    }
    bool takes_all = !is_write && start == 0 && end == size;
    if (wants_whole || takes_all) {
        int error = save_whole(context, subject, FILE_STAYS);
        /* Adding to a file that we may not read loses nothing. */
        return error == -EACCES && start == end ? 0 : error;
    }
    if (is_write)
        return write_save_overwritten(context, subject, start, size);
    return save_range(context, subject, start, end);
}

static void note_record_in_descriptor(struct descriptor *descriptor, const struct record *record)
{
    if (record->kind != RECORD_WRITE || record->previous != descriptor->last)
        descriptor->is_hashing = false;
    descriptor->last = record->time;
    descriptor->has_written = true;
    descriptor->needs_seal = true;
}

int content_record(struct context *context, struct subject *subject, uint8_t kind, uint64_t offset,
                   uint64_t length)
{
    struct record *record = &subject->record;
    struct cached_seal *cached = &subject->slot->cached_seal;
    struct descriptor *descriptor = subject->descriptor;
    subject_describe(context, subject, kind);
    record->offset = offset;
    record->length = length < INT64_MAX - offset ? length : INT64_MAX - offset;
    uint64_t start;
    uint64_t end;
    record_saved_range(record, &start, &end);

    /* The catalog takes only a file's first few records, and only those that save no bytes. */
    bool wants_whole = is_due_whole(context, subject);
    if (start < end || (wants_whole && record->before.size > 0))
        cached->catalog_writes = CATALOG_WRITES;
    subject->in_own_log = cached_seal_has_own_log(subject);
    int error = save_old_bytes(context, subject, start, end, wants_whole);
    if (error)
        return error;
    /* Invariant 5: no byte of a small file is destroyed before the run has a whole image of it. */
    ASSERT(!wants_whole || (record->flags & FLAG_WHOLE) || start == end);
    if (!descriptor || descriptor_begins_save(descriptor, cached))
        record->flags |= FLAG_BEGINS_SAVE;

    /* Making a log can take long, and the record's time should be close to the call's. */
    struct log *log;
    if ((error = subject_open_log(context, subject, &log)))
        return error;
    if (descriptor && record->previous != descriptor->last)
        descriptor->burst.length = 0;
    if ((error = subject_record(context, subject, shared_stamp(context->writer.shared))))
        return error;
    if (cached->catalog_writes < CATALOG_WRITES)
        cached->catalog_writes++;
    if (descriptor)
        note_record_in_descriptor(descriptor, record);
    return 0;
}

void content_note_changed(struct context *context, struct subject *subject)
{
    struct cached_seal *cached = &subject->slot->cached_seal;
    if ((subject->record.flags & FLAG_WHOLE) && cached->id == subject->record.before.id) {
        cached->saved_whole = true;
        cached->run = context->writer.run->id;
    }
    if (strcmp(subject->name, IGNORE_FILE_NAME) == 0)
        writer_announce_layout(&context->writer, false);
}

static bool is_plain_write(const struct captured_call *call)
{
    return call->kind == RECORD_WRITE && !call->is_clone;
}

/* A plain write tells how far it got. The other calls may fail with part of their work done. */
static bool reports_no_effect(const struct captured_call *call, long result)
{
    if (result == -EIO)
        return false;
    if (is_plain_write(call))
        return result == 0 || call_failed(result);
    bool may_be_partial = result == -ENOSPC || result == -EDQUOT || result == -EINTR;
    return call_failed(result) && !may_be_partial;
}

static bool had_no_effect(const struct pending *pending, const struct file_info *now)
{
    const struct file_state *before = &pending->subjects[0].record.before;
    bool looks_unchanged = now->state.size == before->size && now->state.mtime == before->mtime;
    return looks_unchanged && reports_no_effect(&pending->call, pending->result);
}

static uint64_t size_after_append(const struct pending *pending)
{
    const struct record *record = &pending->subjects[0].record;
    return pending->result > 0 ? record->offset + (uint64_t)pending->result : record->before.size;
}

static int finish_content(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    struct descriptor *descriptor = subject->descriptor;
    struct file_info now;
    descriptor_end_burst(descriptor);
    content_note_changed(context, subject);
    if (pending->result == CAPTURE_UNKNOWN || sys_stat_fd(subject->fd, &now)) {
        descriptor->is_hashing = false;
        return 0;
    }
    if (had_no_effect(pending, &now)) {
        /* A cancelled record keeps its payload, but loses its blob. */
        if (subject->has_blob)
            subject->slot->cached_seal.saved_whole = false;
        if (subject->record.flags & FLAG_BEGINS_SAVE)
            descriptor->owes_save = true;
        return subject_cancel(context, subject);
    }
    descriptor_note_look(context, descriptor, &now);
    if (pending->call.kind == RECORD_WRITE) {
        burst_consider(context, subject, descriptor->seen_at);
        write_finish(context, subject, descriptor->seen_at);
    }
    unseen_check_pause(context, subject, size_after_append(pending));
    return 0;
}

void content_finish_detached(int fd)
{
    struct context *context = context_enter();
    if (!context)
        return;
    struct descriptor *descriptor = descriptor_find(context, fd);
    struct file_info now;
    bool is_last_ours = descriptor && descriptor->slot->cached_seal.last == descriptor->last;
    if (is_last_ours && sys_stat_fd(fd, &now) == 0 && now.state.id == descriptor->file.state.id)
        cached_seal_settle(context, &now, descriptor->last);
    context_leave(context);
}

/* The range that the call writes to, or takes away. False if `offset` is a negative errno. */
static bool range_of_call(const struct captured_call *call, const struct subject *subject,
                          uint64_t *offset, uint64_t *length)
{
    const int shifting = FALLOC_FL_COLLAPSE_RANGE | FALLOC_FL_INSERT_RANGE;
    const int harmless = FALLOC_FL_KEEP_SIZE | FALLOC_FL_UNSHARE_RANGE;
    uint64_t size = subject->info.state.size;
    bool takes_tail = call->kind == RECORD_TRUNCATE || (call->flags & shifting);
    bool only_reserves = call->kind == RECORD_ALLOCATE && !(call->flags & ~harmless);
    *offset = (uint64_t)call->request.offset;
    *length = call->request.length;
    if (is_plain_write(call))
        *offset = write_offset(subject->descriptor, &call->request, size);
    else if (takes_tail)
        *length = *offset < size ? size - *offset : 0;
    else if (only_reserves)
        *length = 0;
    return *offset <= INT64_MAX;
}

static bool can_clone(struct context *context, const struct subject *subject)
{
    uint32_t kind = sys_file_system(subject->fd);
    if (kind != EXT4_SUPER_MAGIC && kind != TMPFS_MAGIC)
        return true;
    context->device_without_clone = subject->info.device;
    return false;
}

/* cp tries a clone of every file, so a file system that can't is remembered. */
static bool is_known_not_to_clone(struct context *context, int fd)
{
    const struct descriptor *known = descriptor_find(context, fd);
    return known && known->file.device == context->device_without_clone;
}

static int prepare_content(struct context *context)
{
    struct pending *pending = &context->pending;
    const struct captured_call *call = &pending->call;
    struct subject *subject = &pending->subjects[0];
    if (call->is_clone && is_known_not_to_clone(context, call->operands[0].dirfd))
        return 0;
    int error = content_subject(context);
    if (error || !subject->is_versioned)
        return error;
    int flags = subject->descriptor->flags;
    if ((flags & O_ACCMODE) == O_RDONLY || (flags & O_PATH))
        return 0;
    if (call->is_clone && !can_clone(context, subject))
        return 0;
    uint64_t offset;
    uint64_t length;
    if (!range_of_call(call, subject, &offset, &length))
        return offset == (uint64_t)-ESPIPE ? 0 : (int)offset;
    /* No byte is destroyed on the strength of a recalled look. */
    if (!is_plain_write(call) || offset < subject->info.state.size) {
        subject->descriptor->only_grows = false;
        if (call->recalls_look)
            return ERROR_TRY_AGAIN;
    }
    if ((error = unseen_check_descriptor(context, subject)))
        return error;
    pending->finish = finish_content;
    return content_record(context, subject, call->kind, offset, length);
}

/* Gives the request a length, and bytes if it has one part. False if the kernel would refuse it. */
static bool flatten_vector(struct write_request *request)
{
    const struct iovec *vector = request->vector;
    int count = request->vector_count;
    if (count <= 0 || count > IOV_MAX ||
        !memory_is_readable(vector, (size_t)count * sizeof *vector))
        return false;
    request->length = 0;
    for (int i = 0; i < count; i++)
        request->length += vector[i].iov_len < INT32_MAX ? vector[i].iov_len : INT32_MAX;
    request->bytes = count == 1 ? vector[0].iov_base : NULL;
    request->vector = NULL;
    return true;
}

int capture_write(struct change *change, int fd, const struct write_request *request)
{
    *change = (struct change){0};
    if (fd < 0 || descriptor_is_marked(fd, MARK_IGNORED))
        return 0;
    struct captured_call call = {.kind = RECORD_WRITE, .request = *request};
    if (content_is_plainly_ignored(fd, &call))
        return 0;
    if (request->vector && !flatten_vector(&call.request))
        return 0;
    if (call.request.length == 0 || request->offset < WRITE_AT_CURSOR)
        return 0;
    struct context *context = context_enter();
    if (!context)
        return context_refusal();
    context->pending.call = call;
    if (!burst_continue(context, fd))
        return change_prepare(change, context, prepare_content);
    change->pending = &context->pending;
    return 0;
}

/* A negative offset marks a call whose arguments the kernel will refuse. */
static int begin_on_descriptor(struct change *change, int fd, struct captured_call *call)
{
    *change = (struct change){0};
    if (call->request.offset < 0 || content_is_plainly_ignored(fd, call))
        return 0;
    return change_begin(change, call, prepare_content);
}

int capture_truncate(struct change *change, int fd, int64_t length)
{
    struct captured_call call = {.kind = RECORD_TRUNCATE, .request.offset = length};
    return begin_on_descriptor(change, fd, &call);
}

int capture_allocate(struct change *change, int fd, int mode, int64_t offset, int64_t length)
{
    struct captured_call call = {.kind = RECORD_ALLOCATE, .flags = mode};
    call.request.offset = length > 0 ? offset : -1;
    call.request.length = (uint64_t)length;
    return begin_on_descriptor(change, fd, &call);
}

int capture_clone(struct change *change, int fd, int64_t offset, int source, uint64_t length)
{
    struct captured_call call = {.kind = RECORD_WRITE, .is_clone = true};
    call.request.offset = source < 0 ? -1 : offset;
    call.request.length = length ? length : INT64_MAX;
    return begin_on_descriptor(change, fd, &call);
}

bool capture_is_versioned(int fd)
{
    struct captured_call call = {0};
    if (content_is_plainly_ignored(fd, &call))
        return false;
    struct context *context = context_enter();
    if (!context)
        return false;
    bool is_versioned = descriptor_find(context, fd) != NULL;
    if (!is_versioned) {
        context->pending.call = call;
        int error = change_run(context, content_subject);
        /* In doubt the write comes to us, and is refused with its reason. */
        is_versioned = error || context->pending.subjects[0].is_versioned;
        locks_release(context);
    }
    context_leave(context);
    return is_versioned;
}
