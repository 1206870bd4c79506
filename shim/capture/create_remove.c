/* Calls that make or remove one name. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/change.h"

void note_names_changed(struct context *context, struct subject *subject)
{
    if (subject->is_located && subject_open_dir(context, subject) == 0)
        subject->dir->names_changed = sys_now();
    if (name_steers_layout(subject->name))
        writer_announce_layout(&context->writer, false);
}

static int finish_create(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    if (call_failed(pending->result))
        return subject_cancel(context, subject);
    note_names_changed(context, subject);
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
    bool succeeded = pending->result >= 0;
    if (pending->result == CAPTURE_UNKNOWN) {
        struct file_info now;
        int error = subject_open_dir(context, subject);
        if (error || (subject_look(subject, &now) == 0 && now.state.id == subject->info.state.id))
            return error;
        succeeded = true;
    }
    if (succeeded)
        note_names_changed(context, subject);
    return removal_finish(context, subject, succeeded);
}

/* Whoever removes the state directory means the hidden files in it too. */
static int clear_for_removal(struct context *context, struct subject *subject)
{
    struct dir_contents contents = {0};
    context->writer.is_losing_state = true;
    int error =
        relocate_survey(&context->writer, entry_of(subject), &subject->info.state, &contents);
    if (error || contents.has_files || !contents.has_sidecars)
        return error;
    if (!context->writer.is_isolated)
        return ERROR_NEEDS_ISOLATION;
    sys_empty_directory(subject->dir->fd, subject->name);
    return 0;
}

static int prepare_remove(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    bool is_directory = pending->call.flags & AT_REMOVEDIR;
    int error = subject_of_entry(context, subject, &pending->call.operands[0]);
    if (!error && is_directory && subject->is_located &&
        subject->dir->policy->verdict.coverage == COVERAGE_HISTORY &&
        !name_is_history(subject->dir->policy->path))
        return clear_for_removal(context, subject);
    /* A directory that is not versioned now may hold history from before, and must still go. */
    if (error || !subject->is_located || subject->dir->is_pseudo ||
        name_is_history(subject->name) || (!subject->is_versioned && !is_directory))
        return error;
    locks_take(context);
    mode_t mode = subject->info.state.mode;
    if (!mode || S_ISDIR(mode) != is_directory || subject->info.mount != subject->parent.mount ||
        !subject_may_change_name(context, subject))
        return 0;
    struct removal removal = {0};
    subject_describe(context, subject, RECORD_REMOVE);
    error = removal_save(context, subject, &removal);
    if (error || removal.is_doomed || (!subject->is_versioned && !removal.contents.has_sidecars))
        return error;
    pending->finish = finish_remove;
    error = subject_record(context, subject, shared_stamp(context->writer.shared));
    return error ? error : removal_entomb(context, subject, &removal);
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
