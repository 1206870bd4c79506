/* Calls that make or remove one name: mkdir, mknod, symlink, unlink and rmdir. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/removal.h"
#include "shim/capture/rescue.h"
#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"

static int finish_create(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    if (call_failed(pending->result))
        return subject_cancel(context, subject);
    subject_note_name_changed(context, subject);
    if (!S_ISDIR(pending->call.type))
        return seal_subject(context, subject, subject->record.time);
    /* It needs no seal: a directory's birth time tells that it is the one that was made. */
    if (pending->result == 0 && subject_open_dir(context, subject) == 0)
        dir_policy_note_made(&context->writer, subject->dir->policy, subject->name);
    return 0;
}

static int prepare_create(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    mode_t type = pending->call.type;
    int error = subject_of_entry(context, subject, &pending->call.operands[0]);
    subject_judge(context, subject, S_ISDIR(type));
    if (error || !subject->is_versioned)
        return error;
    locks_take(context);
    if (subject->info.state.mode || !subject_may_change_name(context, subject))
        return 0;
    pending->finish = finish_create;
    subject_describe(context, subject, RECORD_CREATE);
    subject->record.new_mode = type;
    subject->record.flags = S_ISDIR(type) ? 0 : FLAG_BEGINS_SAVE;
    return subject_record(context, subject, shared_stamp(context->writer.shared));
}

int capture_create(struct change *change, int dirfd, const char *path, mode_t type)
{
    *change = (struct change){0};
    struct captured_call call = {.type = type & S_IFMT ? type & S_IFMT : S_IFREG,
                                 .looked_at = sys_now()};
    if (!operand_look(&call.operands[0], dirfd, path) || call.operands[0].info.state.mode)
        return 0;
    return change_begin(change, &call, prepare_create);
}

static int finish_remove(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    if (call_failed(pending->result))
        return subject_cancel(context, subject);
    if (pending->result == CAPTURE_UNKNOWN) {
        int error = subject_open_dir(context, subject);
        if (error)
            return error;
        /* If the file is still there, the call may be yet to come, so its record must stand. */
        struct file_info now;
        if (subject_look(subject, &now) == 0 && now.state.id == subject->info.state.id)
            return 0;
    }
    subject_note_name_changed(context, subject);
    return removal_finish(context, subject);
}

static bool remove_is_doomed(const struct context *context, const struct subject *subject,
                             bool is_rmdir)
{
    mode_t mode = subject->info.state.mode;
    bool is_mount_point = subject->info.mount != subject->parent.mount;
    if (!mode || S_ISDIR(mode) != is_rmdir || is_mount_point)
        return true;
    return !subject_may_change_name(context, subject);
}

static int prepare_remove(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    bool is_rmdir = pending->call.flags & AT_REMOVEDIR;
    int error = subject_of_entry(context, subject, &pending->call.operands[0]);
    if (error || !subject->is_located)
        return error;
    if ((error = rescue_before_loss(context, subject, is_rmdir)))
        return error;
    if (is_rmdir && rescue_covers_directory(context, subject))
        return rescue_clear_directory(context, subject);
    if (subject->dir->is_pseudo || name_is_history(subject->name))
        return 0;
    /* A directory that is not versioned now may hold sidecars from before, which block an rmdir. */
    if (!subject->is_versioned && !is_rmdir)
        return 0;
    locks_take(context);
    if (remove_is_doomed(context, subject, is_rmdir))
        return 0;
    struct removal removal = {0};
    subject_describe(context, subject, RECORD_REMOVE);
    error = removal_save(context, subject, &removal);
    if (error || removal.is_doomed)
        return error;
    if (!subject->is_versioned && !removal.contents.has_sidecars)
        return 0;
    pending->finish = finish_remove;
    error = subject_record(context, subject, shared_stamp(context->writer.shared));
    return error ? error : removal_set_aside(context, subject, &removal);
}

int capture_remove(struct change *change, int dirfd, const char *path, int flags)
{
    *change = (struct change){0};
    struct captured_call call = {.flags = flags, .looked_at = sys_now()};
    if ((flags & ~AT_REMOVEDIR) || !operand_look(&call.operands[0], dirfd, path))
        return 0;
    mode_t mode = call.operands[0].info.state.mode;
    if (!mode || S_ISDIR(mode) != (flags == AT_REMOVEDIR))
        return 0;
    return change_begin(change, &call, prepare_remove);
}
