#include "shim/capture/host.h"

#include "shim/capture/descriptor.h"
#include "shim/capture/seal.h"
#include "shim/capture/unseen.h"

enum {
    CLEARANCE = 32 /* between the host's highest descriptor and ours */
};

static bool overlaps_ours(const struct writer *writer, unsigned first, unsigned last)
{
    unsigned lowest = (unsigned)writer->first_kept;
    return lowest && last >= lowest && first < lowest + KEPT_DESCRIPTORS;
}

static bool is_near_ours(const struct writer *writer, int fd)
{
    return overlaps_ours(writer, (unsigned)fd, (unsigned)fd + CLEARANCE);
}

void capture_closing(unsigned first, unsigned last)
{
    if (first > last || first > INT_MAX)
        return;
    unseen_note_closing(first, last);
    for (unsigned i = 0; i < DESCRIPTOR_MARKS && i <= last - first; i++)
        descriptor_unmark((int)((first + i) % DESCRIPTOR_MARKS));
    struct context *context = context_peek();
    if (!context)
        return;
    bool is_single = first == last;
    if (is_single && !descriptor_may_be_known((int)first) &&
        !overlaps_ours(&context->writer, first, last))
        return;
    if (!(context = context_enter()))
        return;
    seal_and_forget_descriptors(context, first, last);
    bool takes_ours = overlaps_ours(&context->writer, first, last);
    if (takes_ours || context_seals_at_once(context))
        context_close_files(context);
    /* A dup2 is about to take this number. */
    if (is_single && takes_ours)
        writer_give_way(&context->writer, (int)first);
    context_leave(context);
}

void host_make_way(struct context *context, int fd)
{
    if (!is_near_ours(&context->writer, fd))
        return;
    context_close_files(context);
    writer_give_way(&context->writer, fd);
}

void host_note_opened(int fd)
{
    descriptor_unmark(fd);
    struct context *context = context_peek();
    if (!context)
        return;
    if (!descriptor_may_be_known(fd) && !is_near_ours(&context->writer, fd))
        return;
    if (!(context = context_enter()))
        return;
    struct descriptor *stale = descriptor_find(context, fd);
    if (stale)
        descriptor_forget(context, stale);
    host_make_way(context, fd);
    context_leave(context);
}

void capture_descriptor_changed(int fd)
{
    if (fd < 0)
        return;
    unseen_note_opened(fd);
    descriptor_unmark(fd);
    struct context *context = context_peek();
    if (!context)
        return;
    if (!context->descriptors && !is_near_ours(&context->writer, fd))
        return;
    if (!(context = context_enter()))
        return;
    /* `fd` may be a copy of any other descriptor, and flags belong to all copies. */
    for (struct descriptor *each = context->descriptors; each; each = each->hh.next) {
        descriptor_tag(each);
        if (!each->has_assumed_flags)
            each->flags = -1;
        descriptor_end_burst(each);
    }
    host_make_way(context, fd);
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

void capture_assume_flags(int fd, int flags)
{
    struct context *context = context_enter();
    if (!context)
        return;
    struct descriptor *descriptor = descriptor_find(context, fd);
    if (descriptor) {
        descriptor->flags = flags;
        descriptor->has_assumed_flags = true;
    }
    context_leave(context);
}

static void reset(struct context *context)
{
    seal_all_descriptors(context);
    while (context->descriptors)
        descriptor_forget(context, context->descriptors);
    unseen_check_created(context);
    context_close_files(context);
    context_request_compaction(context, true);
    writer_stop(&context->writer);
    context->is_ready = false;
}

void capture_reset(void)
{
    struct context *context = context_peek();
    if (!context || !context->is_ready || !(context = context_enter()))
        return;
    reset(context);
    context_leave(context);
}

void capture_stop(bool (*take_over)(void *), void *argument)
{
    struct context *context = context_enter();
    if (context)
        reset(context);
    if (take_over(argument))
        context_stop_capture();
    if (context)
        context_leave(context);
}
