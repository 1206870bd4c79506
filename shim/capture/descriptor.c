#include "shim/capture/descriptor.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>

#include "shim/capture/shared_state.h"

struct descriptor *descriptor_find(struct context *context, int fd)
{
    struct descriptor *descriptor;
    HASH_FIND_INT(context->descriptors, &fd, descriptor);
    return descriptor;
}

struct descriptor *descriptor_for(struct context *context, int fd, const struct file_info *file)
{
    struct heap *heap = &context->writer.heap;
    struct descriptor *descriptor = descriptor_find(context, fd);
    if (descriptor && descriptor->file.state.id == file->state.id &&
        descriptor->file.device == file->device)
        return descriptor;
    if (descriptor)
        descriptor_forget(context, descriptor);
    if (!(descriptor = heap_take(heap, sizeof *descriptor)))
        return NULL;
    *descriptor = (struct descriptor){
        .fd = fd,
        .flags = -1,
        .file = *file,
        .slot = shared_slot(context->writer.shared, file),
        .preimage_fd = -1,
    };
    HASH_ADD_INT(context->descriptors, fd, descriptor);
    if (!TABLE_HOLDS(descriptor->hh))
        return NULL;
    context->tracked[fd % DESCRIPTOR_BUCKETS]++;
    return descriptor;
}

int descriptor_readable_fd(const struct descriptor *descriptor)
{
    if (descriptor->preimage_fd >= 0)
        return descriptor->preimage_fd;
    /* O_DIRECT would refuse our unaligned reads. */
    bool is_readable = (descriptor->flags & (O_ACCMODE | O_DIRECT | O_PATH)) == O_RDWR;
    return is_readable ? descriptor->fd : -1;
}

void descriptor_close_preimage(struct context *context, struct descriptor *descriptor)
{
    writer_close(&context->writer, descriptor->preimage_fd);
    descriptor->preimage_fd = -1;
}

void descriptor_forget(struct context *context, struct descriptor *descriptor)
{
    struct heap *heap = &context->writer.heap;
    descriptor_close_preimage(context, descriptor);
    context->tracked[descriptor->fd % DESCRIPTOR_BUCKETS]--;
    HASH_DELETE(hh, context->descriptors, descriptor);
    heap_give(heap, descriptor->path);
    heap_give(heap, descriptor);
}

void descriptor_remember_path(struct context *context, struct descriptor *descriptor,
                              const struct subject *subject)
{
    const struct dir_policy *policy = subject->dir->policy;
    size_t name_size = strlen(subject->name) + 1;
    heap_give(&context->writer.heap, descriptor->path);
    descriptor->path = heap_take(&context->writer.heap, policy->length + 1 + name_size);
    descriptor->parent = subject->parent;
    if (!descriptor->path)
        return;
    char *slash = mempcpy(descriptor->path, policy->path, policy->length);
    *slash = '/';
    memcpy(slash + 1, subject->name, name_size);
}

void descriptors_close_preimages(struct context *context)
{
    for (struct descriptor *each = context->descriptors; each; each = each->hh.next)
        descriptor_close_preimage(context, each);
}

bool descriptor_is_last_writer(const struct descriptor *descriptor)
{
    const struct cached_seal *cached = &descriptor->slot->cached_seal;
    return cached->last == descriptor->last && cached_seal_is_settled(cached);
}

void descriptor_note_look(struct context *context, struct descriptor *descriptor,
                          const struct file_info *now)
{
    cached_seal_settle(context, now, descriptor->last);
    descriptor->file = *now;
    descriptor->seen_after = descriptor->last;
    descriptor->seen_at = sys_now();
}

bool descriptor_look_holds(const struct descriptor *descriptor, int64_t now)
{
    return descriptor->seen_after == descriptor->last && descriptor_is_last_writer(descriptor) &&
           time_is_within(descriptor->seen_at, now, LONGEST_PAUSE);
}

/*
 * Whether all that the file holds came through this descriptor, which no other process has. What it
 * held before is saved whole, so no version but those of this very save rests on the next look.
 */
static bool holds_only_own_work(const struct context *context, const struct descriptor *descriptor)
{
    /* Without hooks a close may go unseen, and without the table another shim's change. */
    if (!capture_settings.sees_own_process || context->writer.shared_is_private)
        return false;
    return descriptor->only_grows && descriptor->is_private;
}

bool descriptor_look(struct context *context, struct captured_call *call)
{
    struct operand *operand = &call->operands[0];
    struct descriptor *known = descriptor_find(context, operand->dirfd);
    /* The time comes first: whoever lets go of the file's lock after it causes another look. */
    call->looked_at = sys_now();
    call->recalls_look = known && holds_only_own_work(context, known) &&
                         descriptor_look_holds(known, call->looked_at);
    if (!call->recalls_look)
        return sys_stat_fd(operand->dirfd, &operand->info) == 0;
    operand->info = known->file;
    known->seen_after = 0; /* a second attempt looks for itself */
    return true;
}

bool descriptor_may_be_known(int fd)
{
    const struct context *context = context_peek();
    return context && fd >= 0 && context->tracked[fd % DESCRIPTOR_BUCKETS];
}

/* Returns the signal that it had. One that the host has chosen is left alone. */
static long tag(int fd)
{
    long signal = SYS(fcntl, fd, F_GETSIG);
    if (signal == 0)
        SYS(fcntl, fd, F_SETSIG, SIGIO);
    return signal;
}

bool descriptor_begins_save(struct descriptor *descriptor, struct cached_seal *cached)
{
    bool is_awaited = cached->awaits_write;
    cached->awaits_write = false;
    bool is_owed = descriptor->owes_save;
    descriptor->owes_save = false;
    if (descriptor->began_save)
        return is_owed;
    descriptor->began_save = true;
    if (descriptor->is_private)
        return true;
    bool was_tagged = tag(descriptor->fd) == SIGIO;
    return !was_tagged && !is_awaited;
}

void descriptor_tag(struct descriptor *descriptor)
{
    struct file_info now;
    bool needs_tag = descriptor->is_private && descriptor->began_save;
    /* The host may have closed it unseen, and its number may be another file's by now. */
    if (needs_tag && sys_stat_fd(descriptor->fd, &now) == 0 &&
        now.state.id == descriptor->file.state.id)
        tag(descriptor->fd);
    descriptor->is_private = false;
}

void descriptors_share(void)
{
    struct context *context = context_peek();
    if (!context || !context->descriptors || !(context = context_enter()))
        return;
    for (struct descriptor *each = context->descriptors; each; each = each->hh.next)
        descriptor_tag(each);
    context_leave(context);
}

/*
 * A mark mixes the coarse clock, the descriptor and the count of files that have become versioned,
 * so it stops matching when either count moves. Each has bits that the others seldom reach.
 */
enum {
    DESCRIPTOR_SHIFT = 24,
    ARRIVALS_SHIFT = 44,
};

static _Atomic uint64_t marks[DESCRIPTOR_MARKS][MARK_KINDS];

static uint64_t mark_for(int fd)
{
    const struct context *context = context_peek();
    const struct shared *shared = context ? context->writer.shared : NULL;
    uint64_t arrivals = shared ? shared->arrivals : 0;
    return (uint64_t)sys_clock(CLOCK_MONOTONIC_COARSE) ^ arrivals << ARRIVALS_SHIFT ^
           (uint64_t)fd << DESCRIPTOR_SHIFT;
}

bool descriptor_is_marked(int fd, enum descriptor_mark kind)
{
    uint64_t mark = atomic_load_explicit(&marks[fd % DESCRIPTOR_MARKS][kind], memory_order_relaxed);
    return mark && mark == mark_for(fd);
}

void descriptor_mark(int fd, enum descriptor_mark kind)
{
    if (!capture_in_vfork_child())
        marks[fd % DESCRIPTOR_MARKS][kind] = mark_for(fd);
}

void descriptor_unmark(int fd)
{
    for (size_t kind = 0; kind < MARK_KINDS; kind++)
        if (marks[fd % DESCRIPTOR_MARKS][kind])
            marks[fd % DESCRIPTOR_MARKS][kind] = 0;
}
