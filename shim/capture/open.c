/* Calls that reach a file's content by its path: open and truncate. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/content.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/capture/unseen.h"

/* The caller can't tell us the descriptor, and the open may be still to come. */
static int finish_unseen_open(struct context *context, struct subject *subject)
{
    struct file_info now;
    int error = subject_open_dir(context, subject);
    if (error || !subject->is_recorded || subject_look(subject, &now))
        return error;
    if (!subject->slot)
        cached_seal_start(context, &now, subject->record.time);
    shared_slot(context->writer.shared, &now)->cached_seal.awaits_write = true;
    return 0;
}

/* The open created or truncated the file, which is now as `now`. Its writes join that save. */
static void begin_save(struct context *context, struct subject *subject,
                       struct descriptor *descriptor, const struct file_info *now)
{
    int64_t time = subject->record.time;
    if (subject->record.kind == RECORD_CREATE) {
        cached_seal_start(context, now, time);
        subject_note_name_changed(context, subject);
        unseen_note_created(context, descriptor);
    }
    descriptor->last = time;
    descriptor_note_look(context, descriptor, now);
    descriptor->only_grows = now->state.size == 0;
    descriptor->began_save = true;
    descriptor->needs_seal = true;
    descriptor->is_hashing = now->state.size == 0;
    hash_stream_start(&descriptor->hash);
}

static int finish_open(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    if (call_failed(pending->result))
        return subject_cancel(context, subject);
    if (subject->is_recorded && subject->slot)
        content_note_changed(context, subject);
    if (pending->result == CAPTURE_UNKNOWN)
        return finish_unseen_open(context, subject);

    int fd = (int)pending->result;
    struct descriptor *stale = descriptor_find(context, fd);
    if (stale)
        descriptor_forget(context, stale);
    int error = subject_open_dir(context, subject);
    if (error)
        return error;
    /* Without an entry, the descriptor is looked at when it is first written to. */
    struct file_info now = subject->info;
    if (subject->is_recorded && sys_stat_fd(fd, &now))
        return 0;
    struct descriptor *descriptor = descriptor_for(context, fd, &now);
    if (!descriptor)
        return 0;
    descriptor->flags = pending->call.flags;
    descriptor->is_private = true;
    descriptor_remember_path(context, descriptor, subject);
    if (subject->is_recorded)
        begin_save(context, subject, descriptor, &now);
    return 0;
}

static bool is_exclusive(int flags)
{
    return (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL);
}

static int prepare_open(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    int flags = pending->call.flags;
    bool follows_link = !(flags & O_NOFOLLOW) && !is_exclusive(flags);
    int error = subject_of_target(context, subject, &pending->call.operands[0], follows_link);
    if (error || !subject->is_versioned)
        return error;
    if ((flags & (O_CREAT | O_TRUNC)) || subject->is_on_overlay)
        locks_take(context);
    const struct file_state *state = &subject->info.state;
    if (!state->mode) {
        if (!(flags & O_CREAT) || !subject_may_change_name(context, subject))
            return 0;
        pending->finish = finish_open;
        subject_describe(context, subject, RECORD_CREATE);
        subject->record.new_mode = S_IFREG;
        subject->record.flags = FLAG_BEGINS_SAVE;
        return subject_record(context, subject, shared_stamp(context->writer.shared));
    }
    if (!S_ISREG(state->mode) || is_exclusive(flags))
        return 0;
    if ((flags & O_TRUNC) && !subject_may_write_file(context, subject))
        return 0;
    pending->finish = finish_open;
    return flags & O_TRUNC ? content_record(context, subject, RECORD_TRUNCATE, 0, state->size) : 0;
}

/* Lets devices, pipes and the like pass without entering the context. */
static bool may_be_regular(const struct operand *operand)
{
    struct file_info target = operand->info;
    if (S_ISLNK(target.state.mode))
        sys_stat(operand->dirfd, operand->path, 0, &target);
    return !target.state.mode || S_ISREG(target.state.mode);
}

int capture_open(struct change *change, int dirfd, const char *path, int flags)
{
    bool may_change = (flags & O_ACCMODE) != O_RDONLY || (flags & (O_CREAT | O_TRUNC));
    *change = (struct change){.opens = true};
    if (!may_change || (flags & (O_PATH | O_DIRECTORY)) || !capture_is_running())
        return 0;
    struct captured_call call = {.kind = RECORD_TRUNCATE, .flags = flags, .looked_at = sys_now()};
    if (!operand_look(&call.operands[0], dirfd, path) || !may_be_regular(&call.operands[0]))
        return 0;
    return change_begin(change, &call, prepare_open);
}

static int finish_truncate(struct context *context)
{
    struct subject *subject = &context->pending.subjects[0];
    if (call_failed(context->pending.result))
        return subject_cancel(context, subject);
    content_note_changed(context, subject);
    if (context->pending.result == CAPTURE_UNKNOWN)
        return 0;
    return seal_subject(context, subject, subject->record.time);
}

static int prepare_truncate(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    int error = subject_of_target(context, subject, &pending->call.operands[0], true);
    if (error || !subject->is_versioned)
        return error;
    locks_take(context);
    if (!S_ISREG(subject->info.state.mode) || !subject_may_write_file(context, subject))
        return 0;
    uint64_t size = subject->info.state.size;
    uint64_t kept = (uint64_t)pending->call.request.offset;
    pending->finish = finish_truncate;
    return content_record(context, subject, RECORD_TRUNCATE, kept, kept < size ? size - kept : 0);
}

int capture_truncate_path(struct change *change, int dirfd, const char *path, int64_t length)
{
    *change = (struct change){0};
    struct captured_call call = {.request.offset = length, .looked_at = sys_now()};
    if (length < 0 || !operand_look(&call.operands[0], dirfd, path) ||
        !may_be_regular(&call.operands[0]))
        return 0;
    return change_begin(change, &call, prepare_truncate);
}
