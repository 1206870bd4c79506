/* Calls that concern two names: rename and link. Each name gets a record, both of one time. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/capture/change.h"

enum {
    FROM,
    TO,
};

/* Relative, so that it stays true when both are moved or copied together. */
static void name_peer(struct subject *subject, const struct subject *peer)
{
    const struct dir_policy *target = peer->dir->policy;
    struct text text = text_start(subject->buffers->peer, PATH_CAPACITY);
    const struct dir_policy *common = subject->dir->policy;
    while (strncmp(common->path, target->path, common->length) != 0 ||
           (target->path[common->length] != '/' && target->path[common->length] != '\0')) {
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
    for (size_t i = 0; i < 2 && !error; i++)
        error = subjects[i].is_versioned ? subject_open_log(context, &subjects[i], &log) : 0;
    int64_t time = shared_stamp(context->writer.shared);
    for (size_t i = 0; i < 2 && !error; i++)
        error = subjects[i].is_versioned ? subject_record(context, &subjects[i], time) : 0;
    return error;
}

/* Where the result is not known, the second name tells. */
static int learn_result(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subjects = pending->subjects;
    int error = 0;
    for (size_t i = 0; i < 2 && !error; i++)
        error = subjects[i].is_located ? subject_open_dir(context, &subjects[i]) : 0;
    struct file_info now;
    if (!error && pending->result == CAPTURE_UNKNOWN && subject_look(&subjects[TO], &now) == 0 &&
        now.state.id == pending->call.operands[FROM].info.state.id)
        pending->result = 0;
    return error;
}

static int cancel_pair(struct context *context)
{
    struct subject *subjects = context->pending.subjects;
    int error = 0;
    for (size_t i = 0; i < 2 && !error; i++)
        error = subjects[i].is_recorded ? removal_finish(context, &subjects[i], false) : 0;
    return error;
}

static bool loses_name(const struct subject *subject)
{
    return subject->is_recorded && subject->record.before.mode &&
           (subject->record.kind == RECORD_REMOVE || subject->record.kind == RECORD_RENAME_TO);
}

static int follow_directories(struct context *context)
{
    struct writer *writer = &context->writer;
    struct subject *from = &context->pending.subjects[FROM];
    struct subject *to = &context->pending.subjects[TO];
    bool exchanges = context->pending.call.flags & RENAME_EXCHANGE;
    if (!S_ISDIR(from->info.state.mode) && !(exchanges && S_ISDIR(to->info.state.mode)))
        return 0;
    int error = !from->is_versioned || !to->is_versioned ? 0
                : exchanges ? relocate_after_exchange(writer, entry_of(from), entry_of(to))
                            : relocate_after_rename(writer, entry_of(from), entry_of(to));
    writer_announce_layout(writer, false);
    bool starts_over =
        error == ERROR_NEEDS_ISOLATION || error == ERROR_TRY_AGAIN || error == -EMFILE;
    return starts_over ? error : 0;
}

static int finish_rename(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subjects = pending->subjects;
    int error = learn_result(context);
    if (error || pending->result < 0)
        return error || pending->result == CAPTURE_UNKNOWN ? error : cancel_pair(context);
    if (pending->progress == 0) {
        if ((error = follow_directories(context)))
            return error;
        pending->progress++;
        if (subjects[FROM].is_versioned != subjects[TO].is_versioned)
            context->writer.shared->arrivals++;
        for (size_t i = 0; i < 2; i++) {
            if (loses_name(&subjects[i]))
                removal_finish(context, &subjects[i], true);
            note_names_changed(context, &subjects[i]);
        }
    }
    bool exchanges = pending->call.flags & RENAME_EXCHANGE;
    for (size_t i = exchanges ? FROM : TO; i < 2 && !error; i++)
        if (subjects[i].is_recorded)
            error = seal_subject(context, &subjects[i], subjects[i].record.time);
    return error;
}

static bool rename_is_doomed(const struct context *context, const struct subject *from,
                             const struct subject *to, unsigned flags)
{
    const struct file_info *source = &from->info;
    const struct file_info *target = &to->info;
    if (!source->state.mode || from->parent.mount != to->parent.mount ||
        (!from->parent.mount && from->parent.device != to->parent.device) ||
        source->mount != from->parent.mount || !subject_may_change_name(context, from) ||
        !subject_may_change_name(context, to))
        return true;
    if (!target->state.mode)
        return flags & RENAME_EXCHANGE;
    /* Between two names of one file, a rename does nothing. */
    return (flags & RENAME_NOREPLACE) || source->inode == target->inode ||
           target->mount != to->parent.mount ||
           (!(flags & RENAME_EXCHANGE) &&
            S_ISDIR(source->state.mode) != S_ISDIR(target->state.mode));
}

/* What moves to a place that is not versioned is saved as a delete would save it. */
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
    if (!subject->info.state.mode && !S_ISDIR(other->info.state.mode))
        return 0;
    return removal_save(context, subject, removal);
}

static int prepare_rename(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *from = &pending->subjects[FROM];
    struct subject *to = &pending->subjects[TO];
    int error = subject_of_entry(context, from, &pending->call.operands[FROM]);
    if (error || (error = subject_of_entry(context, to, &pending->call.operands[TO])) ||
        !from->is_located || !to->is_located)
        return error;
    subject_judge(context, to, S_ISDIR(from->info.state.mode));
    if (!from->is_versioned && !to->is_versioned && !S_ISDIR(from->info.state.mode))
        return 0;
    locks_take(context);
    if (rename_is_doomed(context, from, to, (unsigned)pending->call.flags))
        return 0;
    struct removal removals[2] = {0};
    if ((error = describe_side(context, TO, &removals[TO])) || removals[TO].is_doomed ||
        (error = describe_side(context, FROM, &removals[FROM])))
        return error;
    pending->finish = finish_rename;
    error = record_pair(context);
    for (size_t i = 0; i < 2 && !error; i++)
        if (pending->subjects[i].record.flags & FLAG_TOMB || loses_name(&pending->subjects[i]))
            error = removal_entomb(context, &pending->subjects[i], &removals[i]);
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
    if (error || pending->result < 0)
        return error || pending->result == CAPTURE_UNKNOWN ? error : cancel_pair(context);
    if (!from->is_versioned)
        context->writer.shared->arrivals++;
    note_names_changed(context, to);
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
    if (error || (error = subject_of_entry(context, to, &pending->call.operands[TO])))
        return error;
    from->is_versioned &= from->name[0] != '\0';
    if (!to->is_located || (!from->is_versioned && !to->is_versioned))
        return 0;
    locks_take(context);
    if (to->info.state.mode || S_ISDIR(from->info.state.mode) ||
        (from->is_versioned && !from->info.state.mode) || !subject_may_change_name(context, to))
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
