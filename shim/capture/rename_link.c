/* Calls that concern two names: rename and link. Each name gets a record, both of one time. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/capture/removal.h"
#include "shim/capture/rescue.h"
#include "shim/capture/save.h"
#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"
#include "shim/log/git_store.h"

enum {
    FROM,
    TO,
};

static bool contains(const struct dir_policy *outer, const struct dir_policy *inner)
{
    if (strncmp(outer->path, inner->path, outer->length) != 0)
        return false;
    return inner->path[outer->length] == '/' || inner->path[outer->length] == '\0';
}

/* The peer's path is relative, so that it stays true when both are moved or copied together. */
static void name_peer(struct subject *subject, const struct subject *peer)
{
    const struct dir_policy *target = peer->dir->policy;
    struct text text = text_start(subject->buffers->peer, PATH_CAPACITY);
    const struct dir_policy *common = subject->dir->policy;
    while (!contains(common, target)) {
        common = common->parent;
        text_add(&text, "../");
    }
    if (target->length > common->length) {
        text_add(&text, target->path + common->length + 1);
        text_add(&text, "/");
    }
    text_add(&text, peer->name);
    subject->record.peer = text.overflowed ? "" : text.bytes;
}

static int record_pair(struct context *context)
{
    struct subject *subjects = context->pending.subjects;
    if (subjects[FROM].is_versioned && subjects[TO].is_versioned) {
        name_peer(&subjects[FROM], &subjects[TO]);
        name_peer(&subjects[TO], &subjects[FROM]);
    }
    /* Opening a log can be slow, and the time should be close to the call's. */
    struct log *log;
    int error = 0;
    for (size_t i = 0; i < SUBJECTS && !error; i++)
        if (subjects[i].is_versioned)
            error = subject_open_log(context, &subjects[i], &log);
    int64_t time = shared_stamp(context->writer.shared);
    for (size_t i = 0; i < SUBJECTS && !error; i++)
        if (subjects[i].is_versioned)
            error = subject_record(context, &subjects[i], time);
    return error;
}

/* Opens both directories again. An unknown result becomes 0 if the second name holds the file. */
static int learn_result(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subjects = pending->subjects;
    int error = 0;
    for (size_t i = 0; i < SUBJECTS && !error; i++)
        if (subjects[i].is_located)
            error = subject_open_dir(context, &subjects[i]);
    if (error || pending->result != CAPTURE_UNKNOWN)
        return error;
    struct file_info now;
    if (subject_look(&subjects[TO], &now) == 0 &&
        now.state.id == pending->call.operands[FROM].info.state.id)
        pending->result = 0;
    return 0;
}

static int cancel_pair(struct context *context)
{
    struct subject *subjects = context->pending.subjects;
    int error = 0;
    for (size_t i = 0; i < SUBJECTS && !error; i++)
        error = subject_cancel(context, &subjects[i]);
    return error;
}

static bool loses_name(const struct subject *subject)
{
    return subject->is_recorded && subject->record.before.mode &&
           (subject->record.kind == RECORD_REMOVE || subject->record.kind == RECORD_RENAME_TO);
}

/* Invariant 6: history moves with its directory. */
static int move_history(struct context *context)
{
    struct writer *writer = &context->writer;
    struct subject *from = &context->pending.subjects[FROM];
    struct subject *to = &context->pending.subjects[TO];
    bool exchanges = context->pending.call.flags & RENAME_EXCHANGE;
    bool moves_directory =
        S_ISDIR(from->info.state.mode) || (exchanges && S_ISDIR(to->info.state.mode));
    if (!moves_directory)
        return 0;
    int error = git_store_move_out(writer, subject_entry(from), subject_entry(to));
    if (!error && exchanges)
        error = git_store_move_out(writer, subject_entry(to), subject_entry(from));
    if (!error && from->is_versioned && to->is_versioned)
        error = exchanges ? relocate_after_exchange(writer, subject_entry(from), subject_entry(to))
                          : relocate_after_rename(writer, subject_entry(from), subject_entry(to));
    writer_announce_layout(writer, false);
    /* The rename has been made, so only an error that another run of the stage may mend counts. */
    bool starts_over =
        error == ERROR_NEEDS_ISOLATION || error == ERROR_TRY_AGAIN || error == -EMFILE;
    return starts_over ? error : 0;
}

static int follow_rename(struct context *context)
{
    struct subject *subjects = context->pending.subjects;
    int error = move_history(context);
    if (error)
        return error;
    context->pending.has_followed_rename = true;
    if (subjects[FROM].is_versioned != subjects[TO].is_versioned)
        context->writer.shared->arrivals++;
    for (size_t i = 0; i < SUBJECTS; i++) {
        if (loses_name(&subjects[i]))
            removal_finish(context, &subjects[i]);
        subject_note_name_changed(context, &subjects[i]);
    }
    return 0;
}

/* It fills the name that the file has left, and so destroys nothing. */
static int record_whiteout(struct context *context, struct subject *from)
{
    from->info = (struct file_info){0};
    from->slot = NULL;
    subject_describe(context, from, RECORD_CREATE);
    from->record.new_mode = S_IFCHR;
    from->record.flags = FLAG_BEGINS_SAVE;
    int error = subject_record(context, from, shared_stamp(context->writer.shared));
    return error ? error : seal_subject(context, from, from->record.time);
}

static int finish_rename(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subjects = pending->subjects;
    int error = learn_result(context);
    if (error || pending->result == CAPTURE_UNKNOWN)
        return error;
    if (call_failed(pending->result))
        return cancel_pair(context);
    if (!pending->has_followed_rename)
        error = follow_rename(context);
    /* Each name that now holds a file is sealed. */
    bool exchanges = pending->call.flags & RENAME_EXCHANGE;
    for (size_t i = exchanges ? FROM : TO; i < SUBJECTS && !error; i++)
        if (subjects[i].is_recorded)
            error = seal_subject(context, &subjects[i], subjects[i].record.time);
    if (!error && (pending->call.flags & RENAME_WHITEOUT) && subjects[FROM].is_recorded)
        error = record_whiteout(context, &subjects[FROM]);
    return error;
}

static bool is_same_mount(const struct file_info *one, const struct file_info *other)
{
    if (one->mount != other->mount)
        return false;
    return one->mount || one->device == other->device; /* old kernels give no mount ids */
}

static bool is_mount_point(const struct subject *subject)
{
    return subject->info.mount != subject->parent.mount;
}

/* Whether the kernel will refuse the rename, or do nothing. */
static bool rename_is_doomed(const struct context *context, const struct subject *from,
                             const struct subject *to, unsigned flags)
{
    const struct file_info *source = &from->info;
    const struct file_info *target = &to->info;
    bool exchanges = flags & RENAME_EXCHANGE;
    if (!source->state.mode || !is_same_mount(&from->parent, &to->parent) || is_mount_point(from))
        return true;
    if (!subject_may_change_name(context, from) || !subject_may_change_name(context, to))
        return true;
    if (!target->state.mode)
        return exchanges;
    if ((flags & RENAME_NOREPLACE) || is_mount_point(to))
        return true;
    /* Between two names of one file, a rename does nothing. */
    if (source->inode == target->inode)
        return true;
    return !exchanges && S_ISDIR(source->state.mode) != S_ISDIR(target->state.mode);
}

/* An entry that is replaced, or moves to a name that is not versioned, is saved as for a delete. */
static int describe_side(struct context *context, size_t side, struct removal *removal)
{
    struct subject *subject = &context->pending.subjects[side];
    const struct subject *other = &context->pending.subjects[!side];
    bool exchanges = context->pending.call.flags & RENAME_EXCHANGE;
    bool moves = side == FROM || exchanges;
    if (!subject->is_versioned)
        return 0;
    if (moves && other->is_versioned) {
        subject_describe(context, subject, exchanges ? RECORD_EXCHANGE : RECORD_RENAME_FROM);
        return save_link_target(subject);
    }
    subject_describe(context, subject, side == TO || exchanges ? RECORD_RENAME_TO : RECORD_REMOVE);
    removal->takes_contents = moves;
    /* A free name needs a look only if a directory comes: old history may lie under that name. */
    if (!subject->info.state.mode && !S_ISDIR(other->info.state.mode))
        return 0;
    return removal_save(context, subject, removal);
}

/* On overlayfs, a rename onto a directory that is not empty moves an mtime before it fails. */
static int finish_doomed_rename(struct context *context)
{
    struct subject *from = &context->pending.subjects[FROM];
    int64_t mtime = from->parent.state.mtime;
    int error = subject_open_dir(context, from);
    if (!error && call_failed(context->pending.result))
        directory_restore_mtime(
            from->dir->fd, (struct timespec){mtime / NANOS_PER_SECOND, mtime % NANOS_PER_SECOND});
    return error;
}

static int prepare_rename(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *from = &pending->subjects[FROM];
    struct subject *to = &pending->subjects[TO];
    int error = subject_of_entry(context, from, &pending->call.operands[FROM]);
    if (!error)
        error = subject_of_entry(context, to, &pending->call.operands[TO]);
    if (error || !from->is_located || !to->is_located)
        return error;
    for (size_t i = 0; i < SUBJECTS; i++)
        if ((error = rescue_before_loss(context, &pending->subjects[i], false)))
            return error;
    subject_judge(context, to, S_ISDIR(from->info.state.mode));
    if (!from->is_versioned && !to->is_versioned && !S_ISDIR(from->info.state.mode))
        return 0;
    locks_take(context);
    if (rename_is_doomed(context, from, to, (unsigned)pending->call.flags))
        return 0;
    struct removal removals[SUBJECTS] = {0};
    error = describe_side(context, TO, &removals[TO]);
    if (!error && removals[TO].is_doomed && from->is_on_overlay) {
        from->is_versioned = to->is_versioned = false; /* so neither is due a record */
        pending->finish = finish_doomed_rename;
    }
    if (error || removals[TO].is_doomed)
        return error;
    if ((error = describe_side(context, FROM, &removals[FROM])))
        return error;
    pending->finish = finish_rename;
    error = record_pair(context);
    for (size_t i = 0; i < SUBJECTS && !error; i++)
        if ((pending->subjects[i].record.flags & FLAG_TOMBSTONE) ||
            loses_name(&pending->subjects[i]))
            error = removal_set_aside(context, &pending->subjects[i], &removals[i]);
    return error;
}

int capture_rename(struct change *change, int from_dirfd, const char *from, int to_dirfd,
                   const char *to, unsigned flags)
{
    *change = (struct change){0};
    struct captured_call call = {.flags = (int)flags, .looked_at = sys_now()};
    if (!operand_look(&call.operands[FROM], from_dirfd, from) ||
        !call.operands[FROM].info.state.mode || !operand_look(&call.operands[TO], to_dirfd, to))
        return 0;
    return change_begin(change, &call, prepare_rename);
}

static int finish_link(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *from = &pending->subjects[FROM];
    struct subject *to = &pending->subjects[TO];
    int error = learn_result(context);
    if (error || pending->result == CAPTURE_UNKNOWN)
        return error;
    if (call_failed(pending->result))
        return cancel_pair(context);
    if (!from->is_versioned)
        context->writer.shared->arrivals++;
    subject_note_name_changed(context, to);
    struct subject *sealed = to->is_versioned ? to : from;
    return seal_subject(context, sealed, sealed->record.time);
}

static int prepare_link(struct context *context)
{
    struct pending *pending = &context->pending;
    const struct operand *source = &pending->call.operands[FROM];
    struct subject *from = &pending->subjects[FROM];
    struct subject *to = &pending->subjects[TO];
    from->info = source->info;
    int error = source->path ? subject_of_target(context, from, source,
                                                 pending->call.flags & AT_SYMLINK_FOLLOW)
                             : subject_of_descriptor(context, from, source->dirfd);
    if (!error)
        error = subject_of_entry(context, to, &pending->call.operands[TO]);
    if (error)
        return error;
    if (!from->name[0])
        from->is_versioned = false;
    if (!to->is_located || (!from->is_versioned && !to->is_versioned))
        return 0;
    locks_take(context);
    bool source_is_gone = from->is_versioned && !from->info.state.mode;
    if (source_is_gone || S_ISDIR(from->info.state.mode))
        return 0;
    if (to->info.state.mode || !subject_may_change_name(context, to))
        return 0;
    pending->finish = finish_link;
    subject_describe(context, from, RECORD_LINK_FROM);
    subject_describe(context, to, RECORD_LINK_TO);
    error = from->is_versioned ? save_link_target(from) : 0;
    return error ? error : record_pair(context);
}

int capture_link(struct change *change, int from_dirfd, const char *from, int to_dirfd,
                 const char *to, int flags)
{
    *change = (struct change){0};
    struct captured_call call = {.flags = flags, .looked_at = sys_now()};
    if (!operand_look_or_descriptor(&call.operands[FROM], from_dirfd, from, flags) ||
        !operand_look(&call.operands[TO], to_dirfd, to) || call.operands[TO].info.state.mode)
        return 0;
    return change_begin(change, &call, prepare_link);
}
