#include "shim/capture/unseen.h"

#include <fcntl.h>
#include <poll.h>
#include <string.h>

#include "shim/capture/descriptor.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/log/journal.h"

/* A file's times may lag the clock by this much, on the coarsest file systems. */
#define COARSEST_GRAIN (2 * NANOS_PER_SECOND)
/* Later than this, someone else may well have removed the file. */
#define ONLY_JUST NANOS_PER_SECOND

enum {
    WORD_BITS = 64,
    ACCOUNTED_LIMIT = 1024, /* higher descriptors are taken on trust */
    PROBED_AT_START = 16,
};

static _Atomic uint64_t accounted[ACCOUNTED_LIMIT / WORD_BITS];

static uint64_t bit_of(unsigned fd)
{
    return UINT64_C(1) << fd % WORD_BITS;
}

void unseen_note_inherited(void)
{
    struct pollfd descriptors[PROBED_AT_START];
    for (int fd = 0; fd < PROBED_AT_START; fd++)
        descriptors[fd] = (struct pollfd){.fd = fd};
    SYS(ppoll, descriptors, PROBED_AT_START, &(struct timespec){0});
    uint64_t open = 0;
    for (unsigned fd = 0; fd < PROBED_AT_START; fd++)
        open |= descriptors[fd].revents & POLLNVAL ? 0 : bit_of(fd);
    accounted[0] = open;
}

void unseen_note_opened(int fd)
{
    if (fd < ACCOUNTED_LIMIT)
        accounted[fd / WORD_BITS] |= bit_of((unsigned)fd);
}

void unseen_note_closing(unsigned first, unsigned last)
{
    /* A vfork child closes only its own. */
    if (capture_in_vfork_child())
        return;
    for (unsigned fd = first; fd <= last && fd < ACCOUNTED_LIMIT; fd++)
        if (accounted[fd / WORD_BITS] & bit_of(fd))
            accounted[fd / WORD_BITS] &= ~bit_of(fd);
}

static bool is_accounted_for(int fd)
{
    if (fd >= ACCOUNTED_LIMIT || (accounted[fd / WORD_BITS] & bit_of((unsigned)fd)))
        return true;
    /* Of the higher ones, only those that exec closes are sure not to be inherited. */
    return fd >= PROBED_AT_START && SYS(fcntl, fd, F_GETFD) != FD_CLOEXEC;
}

static int mark_incomplete(struct context *context, const char *name, const char *what)
{
    char line[PROGRAM_CAPACITY + 2 * NAME_CAPACITY];
    struct text text = text_start(line, sizeof line);
    text_add(&text, context->writer.program);
    text_add(&text, " (calls got past Wayback: '");
    text_add(&text, name);
    text_add(&text, what);
    return journal_add(&context->writer, JOURNAL_INCOMPLETE, 0, line);
}

int unseen_check_descriptor(struct context *context, struct subject *subject)
{
    if (!capture_settings.sees_own_process || is_accounted_for(subject->fd))
        return 0;
    subject_describe(context, subject, RECORD_MAP);
    bool follows_record = subject->record.previous > 0;
    bool is_older_than_run =
        subject->info.state.ctime < (int64_t)context->writer.run->id - COARSEST_GRAIN;
    if (follows_record || is_older_than_run)
        return 0;
    mark_incomplete(context, subject->name, "' was opened unseen)");
    /* A mapping of no bytes, with none saved: readers take nothing before it on trust. */
    subject->record.flags |= FLAG_MAPPED | FLAG_BEGINS_SAVE;
    int error = subject_record(context, subject, shared_stamp(context->writer.shared));
    subject->is_recorded = false; /* it stands, whatever becomes of the call */
    subject->slot->cached_seal.saved_whole = false;
    if (!error)
        unseen_note_opened(subject->fd);
    return error;
}

void unseen_check_pause(struct context *context, struct subject *subject, uint64_t size_due)
{
    struct descriptor *descriptor = subject->descriptor;
    const struct file_info *now = &descriptor->file;
    bool is_same_file = now->state.id == subject->record.before.id;
    if (!context->pending.call.recalls_look || (is_same_file && now->state.size == size_due))
        return;
    cached_seal_break(&shared_slot(context->writer.shared, now)->cached_seal, &now->state);
    descriptor_end_burst(descriptor);
    if (is_same_file)
        return;
    mark_incomplete(context, subject->name, "' was closed unseen)");
    subject_cancel(context, subject);
    descriptor_forget(context, descriptor);
    subject->descriptor = NULL;
}

void unseen_note_created(struct context *context, const struct descriptor *descriptor)
{
    if (!capture_settings.sees_own_process || !descriptor->path)
        return;
    struct created_file *oldest = &context->created[context->created_count++ % CREATED_FILES];
    struct heap *heap = &context->writer.heap;
    heap_give(heap, oldest->path);
    *oldest = (struct created_file){.path = heap_string(heap, descriptor->path, ""),
                                    .id = descriptor->file.state.id,
                                    .slot = descriptor->slot,
                                    .parent = descriptor->parent};
}

static bool has_vanished(const struct created_file *file)
{
    const struct cached_seal *cached = &file->slot->cached_seal;
    bool should_be_there = cached->id == file->id && cached->has_first_name;
    struct file_info now;
    if (!should_be_there || sys_now() - cached->last > ONLY_JUST ||
        sys_stat(AT_FDCWD, file->path, AT_SYMLINK_NOFOLLOW, &now) != -ENOENT)
        return false;
    /* A directory that was moved takes its names along, with no record of theirs. */
    char *slash = strrchr(file->path, '/');
    *slash = '\0';
    sys_stat(AT_FDCWD, file->path, 0, &now);
    *slash = '/';
    return now.state.id == file->parent.state.id;
}

static int check_created_stage(struct context *context)
{
    /* A table that others don't share tells nothing of their records. */
    if (context->writer.shared_is_private)
        return 0;
    for (const struct created_file *file = context->created;
         file < context->created + CREATED_FILES; file++)
        if (file->path && has_vanished(file))
            return mark_incomplete(context, strrchr(file->path, '/') + 1, "' vanished)");
    return 0;
}

void unseen_check_created(struct context *context)
{
    if (!context->created_count)
        return;
    change_run(context, check_created_stage);
    memset(context->created, 0, sizeof context->created);
    context->created_count = 0;
}
