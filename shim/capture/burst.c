/*
 * Makes rapid writes cheap. Within a burst, a write is recorded as a short step, and the file is
 * not looked at again: nothing can have come between that a reader could ask about.
 */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "log_swap.h"
#include "shim/capture/change.h"
#include "shim/sys/pages.h"

#ifndef RWF_NOAPPEND
#define RWF_NOAPPEND 0x20
#endif

#define LONGEST_PAUSE 25000 /* nanoseconds, between two writes of a burst */
#define LONGEST_BURST NANOS_PER_MILLI

enum {
    WRITES_BEFORE_BURST = 8,
    SMALLEST_DIFF = 64, /* below this, checking the buffer costs more than keeping the bytes */
};

uint64_t write_offset(const struct descriptor *descriptor, const struct write_request *request,
                      uint64_t size)
{
    if ((request->flags & RWF_APPEND) ||
        ((descriptor->flags & O_APPEND) && !(request->flags & RWF_NOAPPEND)))
        return size;
    return (uint64_t)(request->offset == WRITE_AT_CURSOR ? SYS(lseek, descriptor->fd, 0, SEEK_CUR)
                                                         : request->offset);
}

static bool follows_closely(const struct burst *burst, int64_t now)
{
    return (uint64_t)(now - burst->ended) <= LONGEST_PAUSE;
}

bool burst_knows_file(const struct descriptor *descriptor, int64_t now)
{
    const struct cached_seal *cached = &descriptor->slot->cached_seal;
    return descriptor->seen_after == descriptor->last && cached->last == descriptor->last &&
           cached->ctime_limit && follows_closely(&descriptor->burst, now);
}

static uint64_t overwritten_end(const struct write_request *request, uint64_t offset, uint64_t size)
{
    return offset >= size                    ? offset
           : request->length < size - offset ? offset + request->length
                                             : size;
}

/* Within a burst, the kernel is asked about each page only once. */
static bool buffer_is_readable(struct context *context, const struct burst *burst,
                               const void *bytes, size_t length)
{
    struct readable_pages *known = &context->readable;
    if (!context->pending.is_step)
        return memory_is_readable(bytes, length);
    if (known->burst != burst->head_time) {
        memset(known->ends, 0, sizeof known->ends);
        known->burst = burst->head_time;
    }
    uintptr_t first = (uintptr_t)bytes / PAGE_BYTES;
    uintptr_t end = first + page_ceiling((uintptr_t)bytes % PAGE_BYTES + length) / PAGE_BYTES;
    uintptr_t page = first;
    while (page < end && known->ends[page % READABLE_PAGES] == page + 1)
        page++;
    if (page < end && !memory_is_readable(bytes, length))
        return false;
    for (; page < end; page++)
        known->ends[page % READABLE_PAGES] = page + 1;
    return true;
}

void capture_note_memory_change(void)
{
    struct context *context = context_peek();
    if (context && context->readable.burst)
        context->readable.burst = 0;
}

int save_overwritten(struct context *context, struct subject *subject, uint64_t offset,
                     uint64_t size)
{
    struct pending *pending = &context->pending;
    const struct write_request *request = &pending->call.request;
    uint64_t end = overwritten_end(request, offset, size);
    uint64_t length = end - offset;
    pending->is_diff =
        request->bytes && length >= SMALLEST_DIFF && length <= DIFF_LIMIT &&
        !(subject->record.flags & FLAG_MAPPED) &&
        buffer_is_readable(context, &subject->descriptor->burst, request->bytes, length);
    return pending->is_diff ? save_difference(context, subject, offset, end, request->bytes)
                            : save_range(context, subject, offset, end);
}

/* A second record, just after the first, holds the bytes that were wrongly taken to stay. */
static void recheck(struct context *context, struct subject *subject, uint64_t written)
{
    struct pending *pending = &context->pending;
    struct record *record = &subject->record;
    uint64_t start = record->offset;
    uint64_t end = overwritten_end(&pending->call.request, start, record->before.size);
    if (!pending->is_diff || difference_still_holds(context, subject, start,
                                                    written < end - start ? start + written : end,
                                                    pending->call.request.bytes))
        return;
    struct file_info now;
    sys_stat_fd(subject->fd, &now);
    subject->payload_length = 0;
    save_from_memory(subject, start, context->old_bytes, end - start);
    record->previous = record->time;
    record->flags = 0;
    if (subject_record(context, subject, shared_stamp(context->writer.shared)) == 0) {
        cached_seal_settle(context, &now, record->time);
        subject->descriptor->last = record->time;
    }
    subject->descriptor->burst.log = NULL;
}

static void note_written(struct context *context, struct subject *subject, int64_t now)
{
    const struct pending *pending = &context->pending;
    const struct write_request *request = &pending->call.request;
    struct descriptor *descriptor = subject->descriptor;
    const struct record *record = &subject->record;
    uint64_t written = pending->result > 0 ? (uint64_t)pending->result : 0;
    descriptor->is_hashing &= request->bytes && record->offset == record->before.size &&
                              record->offset + written <= SMALL_FILE_LIMIT;
    if (descriptor->is_hashing)
        hash_stream_add(&descriptor->hash, request->bytes, written);
    descriptor->burst.ended = now;
    if (written != request->length)
        descriptor->burst.log = NULL;
    recheck(context, subject, written);
}

void burst_note_write(struct context *context, struct subject *subject)
{
    struct writer *writer = &context->writer;
    struct burst *burst = &subject->descriptor->burst;
    int64_t now = sys_now();
    burst->length = (uint64_t)(now - burst->ended) <= LOG_FRESH ? burst->length + 1 : 1;
    struct live_dir *dir = live_dir_cached(writer, live_dir_key_of(&subject->parent));
    if (burst->length >= WRITES_BEFORE_BURST && dir && subject->in_own_log &&
        !writer->shared_is_private && !(subject->record.flags & FLAG_MAPPED)) {
        burst->log = log_cached(dir, subject->name);
        burst->logs_closed = writer->logs_closed;
        burst->head_time = subject->record.time;
        burst->steps = 0;
    }
    note_written(context, subject, now);
}

static bool may_step(const struct context *context, const struct descriptor *descriptor,
                     int64_t now)
{
    const struct burst *burst = &descriptor->burst;
    return burst->log && burst->logs_closed == context->writer.logs_closed &&
           follows_closely(burst, now) && (uint64_t)(now - burst->head_time) <= LONGEST_BURST &&
           context->writer.layout_seen == context->writer.shared->layout_changes;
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
    subject->in_own_log = true;
    subject->info = descriptor->file;
    text_copy(subject->name, NAME_CAPACITY, log->name);
    subject->record = (struct record){
        .kind = RECORD_WRITE, .before = descriptor->file.state, .name = subject->name, .peer = ""};
    return subject;
}

static bool record_step(struct context *context, struct descriptor *descriptor,
                        const struct write_request *request)
{
    struct cached_seal *cached = &descriptor->slot->cached_seal;
    if (cached->id != descriptor->file.state.id || cached->last != descriptor->last ||
        !cached->ctime_limit)
        return false;
    struct step step = {.head_time = descriptor->burst.head_time,
                        .index = descriptor->burst.steps++,
                        .offset = write_offset(descriptor, request, cached->size),
                        .length = request->length,
                        .old_size = cached->size};
    bool has_reader =
        descriptor->preimage_fd >= 0 || (descriptor->flags & (O_ACCMODE | O_DIRECT)) == O_RDWR;
    if (step.length > DIFF_LIMIT || step.offset > INT64_MAX - DIFF_LIMIT ||
        (step.offset < step.old_size && !has_reader))
        return false;
    struct subject *subject = subject_for_step(context, descriptor);
    if (save_overwritten(context, subject, step.offset, step.old_size))
        return false;
    step.time = shared_stamp(context->writer.shared);
    if (log_append_step(&context->writer, descriptor->burst.log, &step, subject->buffers->payload,
                        subject->payload_length))
        return false;
    subject->record.time = cached->last = descriptor->last = step.time;
    subject->record.offset = step.offset;
    subject->record.length = step.length;
    subject->record.before.size = step.old_size;
    cached->ctime_limit = 0;
    descriptor->needs_seal = true;
    return true;
}

bool burst_continue(struct context *context, int fd, const struct write_request *request)
{
    struct pending *pending = &context->pending;
    struct descriptor *descriptor = descriptor_find(context, fd);
    if (!descriptor || !descriptor->burst.log || !may_step(context, descriptor, sys_now()))
        return false;
    shared_lock_take(&descriptor->slot->lock, context->writer.pid);
    pending->locks[0] = &descriptor->slot->lock;
    pending->lock_count = 1;
    pending->is_step = true;
    if (record_step(context, descriptor, request))
        return true;
    descriptor->burst.log = NULL;
    locks_release(context);
    return false;
}

void burst_finish_step(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    struct cached_seal *cached = &subject->slot->cached_seal;
    int64_t now = sys_now();
    uint64_t end = subject->record.offset + (pending->result > 0 ? (uint64_t)pending->result : 0);
    if (pending->result > 0 && end > cached->size)
        cached->size = end;
    cached->ctime_limit = pending->result == CAPTURE_UNKNOWN ? 0 : now;
    note_written(context, subject, now);
}
