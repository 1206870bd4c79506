/* Calls that reach a file's content by its path: open and truncate. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/change.h"

static void begin_trail(struct context *context, const struct file_info *file, int64_t time)
{
    struct cached_seal *cached = &shared_slot(context->writer.shared, file)->cached_seal;
    *cached = (struct cached_seal){
        .id = file->state.id, .run = context->writer.run->id, .saved_whole = true};
    cached_seal_settle(context, file, time);
}

/* The caller can't tell us the descriptor, and the open may be still to come. */
static int finish_unseen_open(struct context *context, struct subject *subject)
{
    struct file_info now;
    int error = subject_open_dir(context, subject);
    if (error || !subject->is_recorded || subject_look(subject, &now))
        return error;
    if (!subject->slot)
        begin_trail(context, &now, subject->record.time);
    shared_slot(context->writer.shared, &now)->cached_seal.awaits_write = true;
    return 0;
}

static int finish_open(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    if (call_failed(pending->result))
        return subject_cancel(context, subject);
    if (subject->is_recorded && subject->slot)
        content_settle(context, subject);
    if (pending->result == CAPTURE_UNKNOWN)
        return finish_unseen_open(context, subject);

    int fd = (int)pending->result;
    struct file_info now = subject->info;
    struct descriptor *descriptor = descriptor_find(context, fd);
    if (descriptor)
        descriptor_forget(context, descriptor);
    int error = subject_open_dir(context, subject);
    if (error || (subject->is_recorded && sys_stat_fd(fd, &now)) ||
        !(descriptor = descriptor_for(context, fd, &now)))
        return error;
    descriptor->flags = pending->call.flags;
    descriptor->is_private = true;
    descriptor_remember_path(context, descriptor, subject);
    if (!subject->is_recorded)
        return 0;
    if (subject->record.kind == RECORD_CREATE) {
        begin_trail(context, &now, subject->record.time);
        note_names_changed(context, subject);
    }
    cached_seal_settle(context, &now, subject->record.time);
    descriptor->last = subject->record.time;
    descriptor->began_save = descriptor->needs_seal = true;
    descriptor->is_hashing = now.state.size == 0;
    hash_stream_start(&descriptor->hash);
    return 0;
}

static bool follows_link(int flags)
{
    return !(flags & O_NOFOLLOW) && (flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL);
}

static int prepare_open(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    int flags = pending->call.flags;
    int error =
        subject_of_target(context, subject, &pending->call.operands[0], follows_link(flags));
    if (error || !subject->is_versioned)
        return error;
    if (flags & (O_CREAT | O_TRUNC))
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
    if (!S_ISREG(state->mode) || (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL) ||
        ((flags & O_TRUNC) && !subject_may_write_file(context, subject)))
        return 0;
    pending->finish = finish_open;
    return flags & O_TRUNC ? content_record(context, subject, RECORD_TRUNCATE, 0, state->size) : 0;
}

/* Spares devices, pipes and the like the way in. */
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
    if (!may_change || (flags & (O_PATH | O_DIRECTORY)) || !capture_settings.run)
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
    content_settle(context, subject);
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
