/* Changes to a file's bytes. */
#include <fcntl.h>
#include <linux/falloc.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "shim/capture/change.h"
#include "shim/sys/pages.h"

bool content_is_plainly_ignored(int fd, struct captured_call *call)
{
    if (fd < 0 || !capture_settings.run || descriptor_is_marked_ignored(fd))
        return true;
    struct operand *operand = &call->operands[0];
    *operand = (struct operand){.dirfd = fd};
    const struct context *context = context_peek();
    if (context && context->tracked[fd % DESCRIPTOR_BUCKETS])
        return false;
    call->looked_at = sys_now();
    if (sys_stat_fd(fd, &operand->info))
        return true;
    if (S_ISREG(operand->info.state.mode))
        return false;
    descriptor_mark_ignored(fd);
    return true;
}

static int ignore_descriptor(struct context *context, struct subject *subject)
{
    struct descriptor *known = descriptor_find(context, subject->fd);
    if (known)
        descriptor_forget(context, known);
    subject->descriptor = NULL;
    subject->is_versioned = false;
    descriptor_mark_ignored(subject->fd);
    return 0;
}

int content_subject(struct context *context)
{
    struct captured_call *call = &context->pending.call;
    struct subject *subject = &context->pending.subjects[0];
    subject->fd = call->operands[0].dirfd;
    subject->info = call->operands[0].info;
    if (!subject->info.state.mode || !call->looked_at) {
        call->looked_at = sys_now();
        sys_stat_fd(subject->fd, &subject->info);
    }
    if (!S_ISREG(subject->info.state.mode) || !subject->info.state.nlink)
        return ignore_descriptor(context, subject);
    locks_take_file(context, subject);
    struct descriptor *descriptor = descriptor_for(context, subject->fd, &subject->info);
    int error = descriptor ? subject_of_descriptor(context, subject, subject->fd) : -ENOMEM;
    if (error || !subject->is_versioned)
        return error ? error : ignore_descriptor(context, subject);
    if (descriptor->flags < 0)
        descriptor->flags = (int)SYS(fcntl, subject->fd, F_GETFL);
    return descriptor->flags < 0 ? descriptor->flags : 0;
}

/* A small file is saved whole once in each run, so that what stood before depends on nothing. */
static bool is_due_whole(const struct context *context, const struct subject *subject)
{
    const struct cached_seal *cached = &subject->slot->cached_seal;
    return subject->info.state.size <= SMALL_FILE_LIMIT &&
           !(cached->saved_whole && cached->run == context->writer.run->id);
}

static int save_for(struct context *context, struct subject *subject, uint64_t start, uint64_t end)
{
    uint64_t size = subject->info.state.size;
    uint8_t kind = subject->record.kind;
    if (size == 0) {
        subject->record.flags |= FLAG_WHOLE;
        return 0;
    }
    if (is_due_whole(context, subject) || (kind != RECORD_WRITE && start == 0 && end == size)) {
        int error = save_whole(context, subject, FILE_STAYS);
        /* Adding to a file that we may not read loses nothing. */
        return error == -EACCES && start == end ? 0 : error;
    }
    return kind == RECORD_WRITE ? save_overwritten(context, subject, start, size)
                                : save_range(context, subject, start, end);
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
    if (start < end || (record->before.size && is_due_whole(context, subject)))
        cached->catalog_writes = CATALOG_WRITES;
    subject->in_own_log = subject->name[0] && cached->catalog_writes >= CATALOG_WRITES;
    int error = save_for(context, subject, start, end);
    if (error)
        return error;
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
    cached->catalog_writes =
        (uint8_t)(cached->catalog_writes + (cached->catalog_writes < CATALOG_WRITES));
    if (descriptor) {
        descriptor->is_hashing &= kind == RECORD_WRITE && record->previous == descriptor->last;
        descriptor->last = record->time;
        descriptor->needs_seal = descriptor->has_written = true;
    }
    return 0;
}

void content_settle(struct context *context, struct subject *subject)
{
    struct cached_seal *cached = &subject->slot->cached_seal;
    if ((subject->record.flags & FLAG_WHOLE) && cached->id == subject->record.before.id) {
        cached->saved_whole = true;
        cached->run = context->writer.run->id;
    }
    if (name_steers_layout(subject->name))
        writer_announce_layout(&context->writer, false);
}

/* A call that failed may yet have done part of its work. */
static bool had_no_effect(const struct pending *pending, const struct file_info *now)
{
    const struct file_state *before = &pending->subjects[0].record.before;
    long result = pending->result;
    bool did_nothing = pending->call.kind == RECORD_WRITE && pending->call.source < 0
                           ? result == 0 || (call_failed(result) && result != -EIO)
                           : call_failed(result) && result != -EIO && result != -ENOSPC &&
                                 result != -EDQUOT && result != -EINTR;
    return did_nothing && now->state.size == before->size && now->state.mtime == before->mtime;
}

static int finish_content(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    struct descriptor *descriptor = subject->descriptor;
    struct file_info now;
    descriptor->burst.log = NULL;
    content_settle(context, subject);
    if (pending->result == CAPTURE_UNKNOWN || sys_stat_fd(subject->fd, &now)) {
        descriptor->is_hashing = false;
        return 0;
    }
    if (had_no_effect(pending, &now)) {
        subject->slot->cached_seal.saved_whole &= !subject->has_blob;
        descriptor->owes_save |= (subject->record.flags & FLAG_BEGINS_SAVE) != 0;
        return subject_cancel(context, subject);
    }
    cached_seal_settle(context, &now, subject->record.time);
    descriptor->file = now;
    descriptor->seen_after = subject->record.time;
    if (pending->call.kind == RECORD_WRITE)
        burst_note_write(context, subject);
    return 0;
}

void content_finish_detached(int fd)
{
    struct context *context = context_enter();
    if (!context)
        return;
    struct descriptor *descriptor = descriptor_find(context, fd);
    struct file_info now;
    if (descriptor && descriptor->slot->cached_seal.last == descriptor->last &&
        sys_stat_fd(fd, &now) == 0 && now.state.id == descriptor->file.state.id)
        cached_seal_settle(context, &now, descriptor->last);
    context_leave(context);
}

/* The range that the call writes to, or takes away. False if `offset` is an errno. */
static bool range_of_call(const struct captured_call *call, const struct subject *subject,
                          uint64_t *offset, uint64_t *length)
{
    uint64_t size = subject->info.state.size;
    *offset = (uint64_t)call->request.offset;
    *length = call->request.length;
    if (call->kind == RECORD_WRITE && call->source < 0)
        *offset = write_offset(subject->descriptor, &call->request, size);
    else if (call->kind == RECORD_TRUNCATE ||
             (call->flags & (FALLOC_FL_COLLAPSE_RANGE | FALLOC_FL_INSERT_RANGE)))
        *length = *offset < size ? size - *offset : 0;
    else if (call->kind == RECORD_ALLOCATE &&
             !(call->flags & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_UNSHARE_RANGE)))
        *length = 0;
    return *offset <= INT64_MAX;
}

static bool can_clone(struct context *context, const struct subject *subject)
{
    struct statfs system = {0};
    SYS(fstatfs, subject->fd, &system);
    if (system.f_type != EXT4_SUPER_MAGIC && system.f_type != TMPFS_MAGIC)
        return true;
    context->clone_less_device = subject->info.device;
    return false;
}

static int prepare_content(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    uint64_t offset;
    uint64_t length;
    /* cp tries a clone of every file, so a file system that can't is remembered. */
    const struct descriptor *known = descriptor_find(context, pending->call.operands[0].dirfd);
    if (pending->call.source >= 0 && known && known->file.device == context->clone_less_device)
        return 0;
    int error = content_subject(context);
    if (error || !subject->is_versioned)
        return error;
    int flags = subject->descriptor->flags;
    if ((flags & O_ACCMODE) == O_RDONLY || (flags & O_PATH) ||
        (pending->call.source >= 0 && !can_clone(context, subject)))
        return 0;
    if (!range_of_call(&pending->call, subject, &offset, &length))
        return offset == (uint64_t)-ESPIPE ? 0 : (int)offset;
    pending->finish = finish_content;
    return content_record(context, subject, pending->call.kind, offset, length);
}

/* Fails for an array that the kernel would refuse too. */
static bool flatten(struct write_request *request)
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
    if (fd < 0 || descriptor_is_marked_ignored(fd))
        return 0;
    struct captured_call call = {.kind = RECORD_WRITE, .request = *request, .source = -1};
    if (content_is_plainly_ignored(fd, &call) || (request->vector && !flatten(&call.request)) ||
        call.request.length == 0 || request->offset < WRITE_AT_CURSOR)
        return 0;
    struct context *context = context_enter();
    if (!context)
        return context_refusal();
    context->pending.call = call;
    if (!burst_continue(context, fd, &call.request))
        return change_prepare(change, context, prepare_content);
    change->pending = &context->pending;
    return 0;
}

static int begin_on_descriptor(struct change *change, int fd, struct captured_call *call)
{
    *change = (struct change){0};
    if (call->request.offset < 0 || content_is_plainly_ignored(fd, call))
        return 0;
    return change_begin(change, call, prepare_content);
}

int capture_truncate(struct change *change, int fd, int64_t length)
{
    struct captured_call call = {.kind = RECORD_TRUNCATE, .request.offset = length, .source = -1};
    return begin_on_descriptor(change, fd, &call);
}

int capture_allocate(struct change *change, int fd, int mode, int64_t offset, int64_t length)
{
    struct captured_call call = {.kind = RECORD_ALLOCATE, .flags = mode, .source = -1};
    call.request.offset = length > 0 ? offset : -1;
    call.request.length = (uint64_t)length;
    return begin_on_descriptor(change, fd, &call);
}

int capture_clone(struct change *change, int fd, int64_t offset, int source, uint64_t length)
{
    struct captured_call call = {.kind = RECORD_WRITE, .source = source};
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
    bool is_watched = descriptor_find(context, fd) != NULL;
    if (!is_watched) {
        context->pending.call = call;
        is_watched =
            change_attempt(context, content_subject) || context->pending.subjects[0].is_versioned;
        locks_release(context);
    }
    context_leave(context);
    return is_watched;
}
