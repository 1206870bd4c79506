#include "capture_keep.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/save.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/log/placement.h"

struct keeping {
    const struct kept_directory *directory;
    int64_t image; /* with `moment`: of a mark */
    int64_t moment;
    int64_t time; /* of the record that was made */
};

/* Old contents leave their file system only if `may_leave_disk`, or if they would anyway. */
static void place_outside_tree(struct writer *writer, struct live_dir *dir, bool may_leave_disk)
{
    bool is_in_tree = dir->placement == PLACEMENT_SIDECAR || dir->placement == PLACEMENT_STORE;
    if (!is_in_tree || dir->home >= 0)
        return;
    enum placement outside = placement_outside_tree(writer, dir->policy);
    bool stays_on_disk =
        outside == PLACEMENT_MOUNT_STORE || user_dirs_state_device(writer) == dir->policy->device;
    if (stays_on_disk || may_leave_disk)
        dir->placement = outside;
}

struct home_question {
    const char *directory;
    char *home;
    enum placement placement;
};

static int home_stage(struct context *context)
{
    struct writer *writer = &context->writer;
    struct home_question *question = context->pending.call.argument;
    struct file_info info;
    struct live_dir *dir = NULL;
    int error = sys_stat_deep(question->directory, &info);
    if (!error)
        error = live_dir_open(writer, AT_FDCWD, question->directory, &info, &dir);
    if (error)
        return error;
    place_outside_tree(writer, dir, false);
    int home = live_dir_home(writer, dir);
    ssize_t length = home < 0 ? home : sys_directory_path(home, question->home);
    question->placement = dir->placement;
    return length < 0 ? (int)length : 0;
}

int capture_keep_home(const char *directory, char home[PATH_CAPACITY], enum placement *placement)
{
    struct home_question question = {.directory = directory};
    question.home = home;
    int error = change_run_alone(&(struct captured_call){.argument = &question}, home_stage);
    *placement = question.placement;
    return error;
}

/* The top of a tree has its records in the directory above, which is to get no new name. */
static int begin_seal(struct context *context, struct subject *subject, bool is_top)
{
    int error = subject_of_entry(context, subject, &context->pending.call.operands[0]);
    if (error)
        return error;
    if (!subject->is_versioned)
        return subject->is_located ? -EPERM : -ENOENT;
    place_outside_tree(&context->writer, subject->dir, is_top);
    locks_take(context);
    subject_describe(context, subject, RECORD_SEAL);
    return subject->info.state.mode ? 0 : -ENOENT;
}

static int end_seal(struct context *context, struct subject *subject)
{
    struct keeping *keeping = context->pending.call.argument;
    int error = subject_record(context, subject, shared_stamp(context->writer.shared));
    if (error)
        return error;
    cached_seal_settle(context, &subject->info, subject->record.time);
    keeping->time = subject->record.time;
    return 0;
}

/* Not by save_whole, which lifts a mode that keeps the owner out, and so moves the ctime. */
static int save_file(struct context *context, struct subject *subject)
{
    const int flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY;
    struct record *record = &subject->record;
    uint64_t size = record->before.size;
    int fd = sys_open(subject->dir->fd, subject->name, flags | O_NOATIME, 0);
    if (fd == -EPERM)
        fd = sys_open(subject->dir->fd, subject->name, flags, 0);
    int error = fd < 0 ? fd : save_through(context, subject, fd, 0, size);
    if (!error && !(record->flags & FLAG_BLOB)) {
        record->hash = content_hash(context->old_bytes, size);
        record->flags |= FLAG_HASHED;
    }
    if (!error) {
        record->flags |= FLAG_WHOLE;
        save_xattrs(context, subject, fd);
    }
    sys_close(fd);
    return error == -ENODATA ? ERROR_BEING_WRITTEN : error;
}

static int file_stage(struct context *context)
{
    struct subject *subject = &context->pending.subjects[0];
    const struct file_state *state = &subject->info.state;
    int error = begin_seal(context, subject, false);
    if (error)
        return error;
    if (S_ISDIR(state->mode) || (subject->record.flags & FLAG_MAPPED))
        return ERROR_BEING_WRITTEN;
    error = S_ISREG(state->mode) && state->size ? save_file(context, subject)
                                                : save_whole(context, subject, FILE_STAYS);
    struct file_info after;
    if (error || (error = subject_look(subject, &after)))
        return error;
    bool has_held_still = after.state.id == state->id && after.state.ctime == state->ctime &&
                          after.state.size == state->size;
    return has_held_still ? end_seal(context, subject) : ERROR_BEING_WRITTEN;
}

static int directory_stage(struct context *context)
{
    const struct keeping *keeping = context->pending.call.argument;
    const struct kept_directory *directory = keeping->directory;
    struct subject *subject = &context->pending.subjects[0];
    struct record *record = &subject->record;
    int error = begin_seal(context, subject, directory->is_top);
    if (error)
        return error;
    const struct file_state *then = &directory->state;
    const struct file_state *now = &record->before;
    if (now->id != then->id)
        return ERROR_BEING_WRITTEN;
    bool has_same_attributes =
        now->mode == then->mode && now->uid == then->uid && now->gid == then->gid;
    record->offset = (uint64_t)(has_same_attributes ? directory->changed : subject->info.changed);
    record->length = directory->listing_hash;
    error = save_through(context, subject, directory->listing_fd, 0, directory->listing_size);
    if (error)
        return error;
    /* A blob is read up to the size in its record. */
    if (record->flags & FLAG_BLOB)
        record->before.size = directory->listing_size;
    record->flags |= FLAG_WHOLE;
    save_xattrs(context, subject, -1);
    return end_seal(context, subject);
}

static int mark_stage(struct context *context)
{
    const struct keeping *keeping = context->pending.call.argument;
    struct subject *subject = &context->pending.subjects[0];
    int error = begin_seal(context, subject, true);
    if (error)
        return error;
    subject->record.offset = (uint64_t)keeping->image;
    subject->record.length = (uint64_t)keeping->moment;
    return S_ISDIR(subject->info.state.mode) ? end_seal(context, subject) : -ENOTDIR;
}

static int keep(int dirfd, const char *name, struct keeping keeping, stage *work, int64_t *time)
{
    struct captured_call call = {.argument = &keeping, .looked_at = sys_now()};
    if (!operand_look(&call.operands[0], dirfd, name))
        return -EACCES;
    int error = change_run_alone(&call, work);
    *time = error ? 0 : keeping.time;
    return error;
}

int capture_keep_file(int dirfd, const char *name, int64_t *time)
{
    return keep(dirfd, name, (struct keeping){0}, file_stage, time);
}

int capture_keep_directory(int dirfd, const char *name, const struct kept_directory *directory,
                           int64_t *time)
{
    return keep(dirfd, name, (struct keeping){.directory = directory}, directory_stage, time);
}

int capture_keep_mark(int dirfd, const char *name, int64_t image, int64_t moment)
{
    int64_t time;
    return keep(dirfd, name, (struct keeping){.image = image, .moment = moment}, mark_stage, &time);
}
