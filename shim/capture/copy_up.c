#include "shim/capture/copy_up.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"

static bool may_have_been_lower(const struct subject *subject)
{
    mode_t mode = subject->info.state.mode;
    if (!subject->is_on_overlay || !subject->is_versioned || !mode || S_ISDIR(mode))
        return false;
    /* Content is changed only through a descriptor whose opening has copied the file up. */
    return subject->fd < 0 || !record_changes_content(subject->record.kind);
}

/* The subject whose name holds this one's file after the call. NULL if none does. */
static struct subject *holder_after_call(struct pending *pending, size_t index)
{
    struct subject *subject = &pending->subjects[index];
    if (call_failed(pending->result))
        return subject;
    switch (subject->record.kind) {
    case RECORD_RENAME_FROM:
    case RECORD_EXCHANGE:
        return &pending->subjects[!index];
    case RECORD_REMOVE:
    case RECORD_RENAME_TO:
        return NULL;
    default:
        return subject;
    }
}

/* A rename whose result is unknown may be still to come, and the name may hold what it replaces. */
static bool is_copy(const struct pending *pending, const struct subject *subject,
                    const struct file_info *now)
{
    /* Without times of birth the id stays, and after a bare open only the ctime shows it. */
    const struct file_state *then = &subject->info.state;
    if (!subject->is_recorded && now->state.id == then->id)
        return now->state.ctime != then->ctime && now->state.mtime == then->mtime;
    for (size_t i = 0; i < SUBJECTS; i++)
        if (now->state.id == pending->subjects[i].info.state.id)
            return false;
    return (now->state.mode & S_IFMT) == (subject->info.state.mode & S_IFMT);
}

static int record_copy_up(struct context *context, struct subject *subject,
                          const struct file_info *copy)
{
    struct subject note = *subject;
    subject_describe(context, &note, RECORD_SEAL);
    note.slot = NULL; /* the cached seal must go on naming the call's own record */
    note.record.flags = FLAG_COPIED_UP;
    note.record.number = copy->state.id;
    /* The file's other links stay behind in the lower layer. */
    if (copy->inode != subject->info.inode)
        note.record.before.nlink = 1;
    if (subject->is_recorded) {
        note.record.previous = subject->record.previous;
        /* Stamps are two apart, so this one is free. */
        return subject_record(context, &note, subject->record.time - 1);
    }
    /* A bare open has no record, and so no seal of its own to account for the new ctime. */
    int error = subject_record(context, &note, shared_stamp(context->writer.shared));
    return error ? error : seal_subject(context, &note, note.record.time);
}

static void take_identity(struct context *context, struct subject *subject,
                          const struct file_info *copy)
{
    uint64_t old_id = subject->info.state.id;
    if (subject->slot && subject->slot->cached_seal.id == old_id && subject->is_recorded)
        subject->slot->cached_seal.id = copy->state.id;
    for (size_t i = 0; i < SUBJECTS; i++)
        if (context->pending.call.operands[i].info.state.id == old_id)
            context->pending.call.operands[i].info.state.id = copy->state.id;
    subject->record.before.id = subject->info.state.id = copy->state.id;
    subject->info.inode = copy->inode;
    subject->info.device = copy->device;
}

int copy_up_stage(struct context *context)
{
    struct pending *pending = &context->pending;
    for (size_t i = 0; i < SUBJECTS; i++) {
        struct subject *subject = &pending->subjects[i];
        struct subject *holder = holder_after_call(pending, i);
        if (!holder || !may_have_been_lower(subject))
            continue;
        struct file_info now;
        int error = subject_open_dir(context, holder);
        if (error)
            return error;
        if (subject_look(holder, &now) || !is_copy(pending, subject, &now))
            continue;
        if ((error = record_copy_up(context, subject, &now)))
            return error;
        take_identity(context, subject, &now);
    }
    return 0;
}

int copy_up_ahead_stage(struct context *context)
{
    struct subject *subject = &context->pending.subjects[0];
    if (!may_have_been_lower(subject))
        return 0;
    /* Closing a descriptor would drop the host's POSIX locks. */
    if (!context->writer.is_isolated)
        return ERROR_NEEDS_ISOLATION;
    int error = subject_open_dir(context, subject);
    if (error)
        return error;
    int flags = context->pending.call.flags;
    if ((flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC))
        sys_close(sys_open(subject->dir->fd, subject->name, O_WRONLY | O_NOFOLLOW | O_NONBLOCK, 0));
    return copy_up_stage(context);
}
