/* What the host does to its descriptors and to itself, and the seals that this calls for. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/change.h"

enum {
    CLEARANCE = 32 /* between the host's highest descriptor and ours */
};

static void add_content_hash(struct context *context, struct subject *subject)
{
    struct descriptor *descriptor = subject->descriptor;
    struct record *record = &subject->record;
    size_t size = record->before.size;
    bool is_readable = (descriptor->flags & (O_ACCMODE | O_DIRECT)) == O_RDWR;
    int fd = descriptor->preimage_fd >= 0 ? descriptor->preimage_fd
             : is_readable                ? descriptor->fd
                                          : -1;
    if (descriptor->is_hashing && record->previous == descriptor->last)
        record->hash = hash_stream_value(&descriptor->hash);
    else if (fd >= 0 && size <= SMALL_FILE_LIMIT &&
             sys_read_at(fd, context->old_bytes, size, 0) == (ssize_t)size)
        record->hash = content_hash(context->old_bytes, size);
    else
        return;
    record->flags |= FLAG_HASHED;
}

static int seal_descriptor(struct context *context)
{
    struct subject *subject = &context->pending.subjects[0];
    int error = content_subject(context);
    if (error || !subject->is_versioned || !subject->descriptor->needs_seal)
        return error;
    const struct cached_seal *cached = &subject->slot->cached_seal;
    subject_describe(context, subject, RECORD_SEAL);
    /* Whoever changed it after us will seal it. */
    if (subject->record.previous > subject->descriptor->last)
        return 0;
    add_content_hash(context, subject);
    subject->in_own_log = subject->name[0] && cached->catalog_writes >= CATALOG_WRITES;
    error = subject_record(context, subject, shared_stamp(context->writer.shared));
    if (!error) {
        cached_seal_settle(context, &subject->info, subject->record.time);
        subject->descriptor->last = subject->record.time;
    }
    return error;
}

static void seal(struct context *context, struct descriptor *descriptor)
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
    change_attempt(context, seal_descriptor);
    locks_release(context);
    if ((descriptor = descriptor_find(context, fd))) {
        descriptor->needs_seal = false;
        descriptor->burst.log = NULL;
    }
}

static void seal_range(struct context *context, unsigned first, unsigned last, bool forgets)
{
    struct descriptor *each =
        first == last ? descriptor_find(context, (int)first) : context->descriptors;
    for (struct descriptor *next; each; each = next) {
        int fd = each->fd;
        next = first == last ? NULL : each->hh.next;
        if ((unsigned)fd < first || (unsigned)fd > last)
            continue;
        seal(context, each);
        if (forgets && (each = descriptor_find(context, fd)))
            descriptor_forget(context, each);
    }
}

void seal_all_descriptors(struct context *context)
{
    for (struct descriptor *each = context->descriptors; each; each = each->hh.next)
        descriptor_tag(each);
    seal_range(context, 0, INT_MAX, false);
}

static bool overlaps_ours(const struct writer *writer, unsigned first, unsigned last)
{
    unsigned lowest = (unsigned)writer->first_kept;
    return lowest && last >= lowest && first < lowest + KEPT_DESCRIPTORS;
}

void capture_closing(unsigned first, unsigned last)
{
    if (first > last || first > INT_MAX)
        return;
    for (unsigned i = 0; i < DESCRIPTOR_MARKS && i <= last - first; i++)
        descriptor_unmark((int)((first + i) % DESCRIPTOR_MARKS));
    struct context *context = context_peek();
    if (!context || (first == last && !context->tracked[first % DESCRIPTOR_BUCKETS] &&
                     !overlaps_ours(&context->writer, first, last)))
        return;
    if (!(context = context_enter()))
        return;
    seal_range(context, first, last, true);
    if (overlaps_ours(&context->writer, first, last) || context_seals_at_once(context))
        context_close_files(context);
    /* A dup2 is about to take this number. */
    if (first == last && overlaps_ours(&context->writer, first, last))
        writer_give_way(&context->writer, (int)first);
    context_leave(context);
}

static bool is_near_ours(const struct writer *writer, int fd)
{
    return overlaps_ours(writer, (unsigned)fd, (unsigned)fd + CLEARANCE);
}

void make_way_for(struct context *context, int fd)
{
    if (!is_near_ours(&context->writer, fd))
        return;
    context_close_files(context);
    writer_give_way(&context->writer, fd);
}

void descriptor_appeared(int fd)
{
    descriptor_unmark(fd);
    struct context *context = context_peek();
    if (!context ||
        (!context->tracked[fd % DESCRIPTOR_BUCKETS] && !is_near_ours(&context->writer, fd)))
        return;
    if (!(context = context_enter()))
        return;
    struct descriptor *stale = descriptor_find(context, fd);
    if (stale)
        descriptor_forget(context, stale);
    make_way_for(context, fd);
    context_leave(context);
}

void capture_descriptor_changed(int fd)
{
    if (fd < 0)
        return;
    descriptor_unmark(fd);
    struct context *context = context_peek();
    if (!context || (!context->descriptors && !is_near_ours(&context->writer, fd)) ||
        !(context = context_enter()))
        return;
    /* It may be a copy of any other, and flags belong to all copies. */
    for (struct descriptor *each = context->descriptors; each; each = each->hh.next) {
        descriptor_tag(each);
        each->flags = -1;
        each->burst.log = NULL;
    }
    make_way_for(context, fd);
    context_leave(context);
}

bool capture_owns_descriptor(int fd)
{
    const struct context *context = context_peek();
    return context && writer_keeps(&context->writer, fd);
}

bool capture_release(void)
{
    descriptors_share();
    struct context *context = context_peek();
    if (!context || !context->writer.kept || !(context = context_enter()))
        return false;
    context_close_files(context);
    context_leave(context);
    return true;
}

void capture_reset(void)
{
    struct context *context = context_peek();
    if (!context || !context->is_ready || !(context = context_enter()))
        return;
    seal_all_descriptors(context);
    while (context->descriptors)
        descriptor_forget(context, context->descriptors);
    context_close_files(context);
    context_request_compaction(context, true);
    writer_stop(&context->writer);
    context->is_ready = false;
    context_leave(context);
}
