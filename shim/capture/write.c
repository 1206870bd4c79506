#include "shim/capture/write.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "shim/capture/save.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/sys/pages.h"

#ifndef RWF_NOAPPEND
#define RWF_NOAPPEND 0x20
#endif

enum {
    SMALLEST_DIFF = 64 /* below this, checking the buffer costs more than keeping the bytes */
};

uint64_t write_offset(const struct descriptor *descriptor, const struct write_request *request,
                      uint64_t size)
{
    bool appends_by_default = (descriptor->flags & O_APPEND) && !(request->flags & RWF_NOAPPEND);
    if (appends_by_default || (request->flags & RWF_APPEND))
        return size;
    if (request->offset == WRITE_AT_CURSOR)
        return (uint64_t)SYS(lseek, descriptor->fd, 0, SEEK_CUR);
    return (uint64_t)request->offset;
}

static uint64_t overwritten_end(const struct write_request *request, uint64_t offset, uint64_t size)
{
    if (offset >= size)
        return offset;
    return request->length < size - offset ? offset + request->length : size;
}

/* The host's pointer may be bad. Within a burst, the kernel is asked about each page only once. */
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
    uintptr_t first = (uintptr_t)bytes / CPU_PAGE_BYTES;
    uintptr_t end =
        first + page_ceiling((uintptr_t)bytes % CPU_PAGE_BYTES + length) / CPU_PAGE_BYTES;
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

static bool may_save_difference(struct context *context, const struct subject *subject,
                                uint64_t length)
{
    const void *bytes = context->pending.call.request.bytes;
    if (!bytes || length < SMALLEST_DIFF || length > DIFF_LIMIT)
        return false;
    /* Through a mapping, bytes that are equal now may change before the call. */
    if (subject->record.flags & FLAG_MAPPED)
        return false;
    return buffer_is_readable(context, &subject->descriptor->burst, bytes, length);
}

int write_save_overwritten(struct context *context, struct subject *subject, uint64_t offset,
                           uint64_t size)
{
    struct pending *pending = &context->pending;
    const struct write_request *request = &pending->call.request;
    uint64_t end = overwritten_end(request, offset, size);
    pending->is_diff = may_save_difference(context, subject, end - offset);
    if (pending->is_diff)
        return save_difference(context, subject, offset, end, request->bytes);
    return save_range(context, subject, offset, end);
}

/*
 * Another thread may change the host's buffer between our comparison and the kernel's copy. Then
 * old bytes that we left out as equal are gone, so a second record saves the whole range.
 */
static void recheck_difference(struct context *context, struct subject *subject, uint64_t written)
{
    const struct write_request *request = &context->pending.call.request;
    struct record *record = &subject->record;
    uint64_t start = record->offset;
    uint64_t end = overwritten_end(request, start, record->before.size);
    uint64_t written_end = written < end - start ? start + written : end;
    if (save_difference_holds(context, subject, start, written_end, request->bytes))
        return;
    struct file_info now;
    sys_stat_fd(subject->fd, &now);
    subject->payload_length = 0;
    save_from_memory(subject, start, context->old_bytes, end - start);
    context->pending.is_diff = false;
    record->previous = record->time;
    record->flags = 0;
    if (subject_record(context, subject, shared_stamp(context->writer.shared)) == 0) {
        cached_seal_settle(context, &now, record->time);
        subject->descriptor->last = record->time;
    }
    descriptor_end_burst(subject->descriptor);
}

/* While a small file is only appended to, its seal's checksum needs no read. */
static void extend_hash(const struct subject *subject, const void *bytes, uint64_t written)
{
    struct descriptor *descriptor = subject->descriptor;
    const struct record *record = &subject->record;
    bool appends = record->offset == record->before.size;
    /* A shell's redirection opens the file under another descriptor, or in another process. */
    if (record->before.size == 0) {
        descriptor->is_hashing = true;
        hash_stream_start(&descriptor->hash);
    }
    if (!bytes || !appends || record->offset + written > SMALL_FILE_LIMIT)
        descriptor->is_hashing = false;
    if (descriptor->is_hashing)
        hash_stream_add(&descriptor->hash, bytes, written);
}

void write_finish(struct context *context, struct subject *subject, int64_t now)
{
    const struct pending *pending = &context->pending;
    const struct write_request *request = &pending->call.request;
    uint64_t written = pending->result > 0 ? (uint64_t)pending->result : 0;
    extend_hash(subject, request->bytes, written);
    subject->descriptor->burst.ended = now;
    if (written != request->length)
        descriptor_end_burst(subject->descriptor);
    if (pending->is_diff)
        recheck_difference(context, subject, written);
}
