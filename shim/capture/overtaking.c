#include "shim/capture/overtaking.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "log_swap.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/preimage.h"
#include "shim/capture/save.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"

/* Follows the file's bytes in a copy, and is written last. */
struct copy_label {
    struct file_state state;
    int64_t time;
};

static void name_copy(char name[NAME_CAPACITY], const struct subject *subject)
{
    numbered_name_format(name, TEMPORARY_PREFIX, hash_string(subject->name, 0));
}

static bool has_record(const struct subject *subject)
{
    return subject->record.time != 0;
}

static int open_home(struct context *context, struct subject *subject)
{
    int error = subject_open_dir(context, subject);
    return error ? error : live_dir_home(&context->writer, subject->dir);
}

static bool is_awaited(struct context *context, const struct subject *subject)
{
    if (!has_record(subject) || !subject->name[0])
        return false;
    pid_t self = context->writer.pid;
    return shared_lock_is_awaited(locks_of_name(context, subject), self) ||
           (subject->slot && shared_lock_is_awaited(&subject->slot->lock, self));
}

static int write_copy(struct context *context, struct subject *file, const char *name)
{
    struct copy_label label = {file->info.state, shared_stamp(context->writer.shared)};
    int source = preimage_open(context, file, true);
    int copy = source < 0 ? source : live_dir_create(file->dir, name, LOG_MODE);
    int error = copy < 0 ? copy : sys_copy_sparse(source, copy, label.state.size);
    if (!error)
        error = sys_write_at(copy, &label, sizeof label, label.state.size);
    if (error && copy >= 0)
        live_dir_delete(file->dir, name);
    sys_close(copy);
    preimage_close(file, source);
    return error;
}

static int leave_copy(struct context *context, struct subject file)
{
    char name[NAME_CAPACITY];
    name_copy(name, &file);
    int home = open_home(context, &file);
    if (home < 0)
        return home;
    live_dir_delete(file.dir, name);
    if (subject_look(&file, &file.info) || !S_ISREG(file.info.state.mode))
        return 0;
    /* A large file is copied when it is sealed, and not for each write. */
    bool will_be_sealed =
        file.descriptor && file.record.kind != RECORD_SEAL && file.descriptor->needs_seal;
    if (will_be_sealed && file.info.state.size > SMALL_FILE_LIMIT)
        return 0;
    return write_copy(context, &file, name);
}

static int leave_copies_stage(struct context *context)
{
    const struct subject *subjects = context->pending.subjects;
    int error = 0;
    for (size_t i = 0; i < SUBJECTS && !error; i++)
        if (is_awaited(context, &subjects[i]))
            error = leave_copy(context, subjects[i]);
    return error;
}

void overtaking_leave_copies(struct context *context)
{
    const struct subject *subjects = context->pending.subjects;
    if (is_awaited(context, &subjects[0]) || is_awaited(context, &subjects[1]))
        change_run_after(context, leave_copies_stage);
}

/* Whether the copy is of what our call has destroyed: made after our record, and outdated by now.
 */
static bool is_of_victim(struct subject *subject, int copy, struct copy_label *label)
{
    struct file_info info;
    if (sys_stat_fd(copy, &info) || info.state.size < sizeof *label)
        return false;
    uint64_t size = info.state.size - sizeof *label;
    if (sys_read_at(copy, label, sizeof *label, size) != sizeof *label ||
        label->state.size != size || label->time < subject->record.time)
        return false;
    /* Not every writer leaves a copy: one may have been killed, or be of an older release. */
    const struct cached_seal *cached = subject->slot ? &subject->slot->cached_seal : NULL;
    bool has_later_record = cached && cached->id == label->state.id && cached->last > label->time;
    if (has_later_record && (cached->ctime_limit != label->state.ctime || cached->size != size))
        return false;
    subject_look(subject, &info);
    if (info.state.id != label->state.id)
        return subject->fd < 0;
    return info.state.ctime != label->state.ctime || info.state.size != size;
}

/* Gives the subject the record that it would have had, if it had been saved as the copy has it. */
static int save_from_copy(struct context *context, struct subject *subject, int copy,
                          const struct file_state *state)
{
    struct record *record = &subject->record;
    subject->info.state = record->before = *state;
    record->previous = 0;
    if (record->kind == RECORD_CREATE) {
        record->kind = RECORD_TRUNCATE; /* only O_TRUNC changes a file that it finds there */
        record->offset = 0;
        record->length = state->size;
    }
    if (!record_changes_content(record->kind) && record->kind != RECORD_REMOVE &&
        record->kind != RECORD_RENAME_TO)
        return 0;
    if (subject->has_blob)
        subject_delete_blob(context, subject);
    record->flags = (record->flags & FLAG_BEGINS_SAVE) | FLAG_WHOLE;
    /* A blob that is to have a hash is no clone, which would take in the label. */
    if (state->size > SMALL_FILE_LIMIT)
        record->flags |= FLAG_HASHED;
    subject->payload_length = 0;
    context->pending.is_diff = false;
    return save_through(context, subject, copy, 0, state->size);
}

/* 1 if the subject's record has changed, 0 if it has not, or a negative errno. */
static int take_copy(struct context *context, struct subject *subject)
{
    char name[NAME_CAPACITY];
    name_copy(name, subject);
    int home = open_home(context, subject);
    int copy = home < 0 ? home : sys_open(home, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    if (copy < 0)
        return copy == -ENOENT ? 0 : copy;
    struct copy_label label;
    bool is_victim = is_of_victim(subject, copy, &label);
    int error = is_victim ? save_from_copy(context, subject, copy, &label.state) : 0;
    sys_close(copy);
    if (!error)
        live_dir_delete(subject->dir, name);
    return error ? error : is_victim;
}

static int record_anew(struct context *context, struct subject *subject, int64_t time)
{
    /* A step of a burst can't be cancelled. Undoing a write that never came does no harm. */
    int error = subject->is_recorded ? subject_append_cancel(context, subject) : 0;
    if (!error)
        error = subject_record(context, subject, time);
    if (subject->descriptor) {
        subject->descriptor->last = time;
        subject->descriptor->is_hashing = false;
        descriptor_end_burst(subject->descriptor);
    }
    return error;
}

int overtaking_catch_up_stage(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subjects = pending->subjects;
    /* It can't be started over half-way. */
    if (!context->writer.is_isolated)
        return ERROR_NEEDS_ISOLATION;
    for (size_t i = 0; i < pending->lock_count; i++)
        shared_lock_take(pending->locks[i], context->writer.pid);
    if (call_failed(pending->result) || S_ISDIR(subjects[0].info.state.mode))
        return 0;
    bool is_outdated = false;
    for (size_t i = 0; i < SUBJECTS; i++) {
        int taken = has_record(&subjects[i]) ? take_copy(context, &subjects[i]) : 0;
        if (taken < 0)
            return taken;
        is_outdated |= taken;
    }
    /* The two records of a rename must share their time. */
    int64_t time = shared_stamp(context->writer.shared);
    int error = 0;
    for (size_t i = 0; i < SUBJECTS && is_outdated && !error; i++)
        if (has_record(&subjects[i]))
            error = record_anew(context, &subjects[i], time);
    return error;
}
