#include "shim/capture/subject.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* True if someone has had the turn since the call's operands were looked at. */
static bool take_turn(struct context *context, struct turn *turn)
{
    struct pending *pending = &context->pending;
    for (size_t i = 0; i < pending->turn_count; i++)
        if (pending->turns[i] == turn)
            return false;
    if (!turn || pending->turn_count == MOST_TURNS)
        return false;
    turn_take(turn, context->writer.pid);
    pending->turns[pending->turn_count++] = turn;
    return turn->released >= pending->call.looked_at;
}

/* In the order of their addresses, so that no two processes wait for each other. */
static bool take_both(struct context *context, struct turn *first, struct turn *second)
{
    bool swaps = (uintptr_t)first > (uintptr_t)second;
    bool was_used = take_turn(context, swaps ? second : first);
    return take_turn(context, swaps ? first : second) || was_used;
}

void turns_end(struct context *context)
{
    struct pending *pending = &context->pending;
    int64_t now = pending->turn_count ? sys_now() : 0;
    while (pending->turn_count)
        turn_end(pending->turns[--pending->turn_count], context->writer.pid, now);
}

static struct turn *name_turn(struct shared *shared, const struct subject *subject)
{
    if (!subject->is_saved)
        return NULL;
    return &shared->names[hash_string(subject->name, subject->parent.inode) % SHARED_NAME_LOCKS];
}

static struct turn *file_turn(struct shared *shared, struct subject *subject)
{
    mode_t mode = subject->info.state.mode;
    subject->slot = mode && !S_ISDIR(mode) ? shared_slot(shared, &subject->info) : NULL;
    return subject->slot ? &subject->slot->turn : NULL;
}

static void look_again(struct subject subjects[2])
{
    for (size_t i = 0; i < 2; i++)
        if (subjects[i].is_located)
            subject_look(&subjects[i], &subjects[i].info);
}

void subjects_take_turns(struct context *context)
{
    struct shared *shared = context->writer.shared;
    struct subject *subjects = context->pending.subjects;
    if (take_both(context, name_turn(shared, &subjects[0]), name_turn(shared, &subjects[1])))
        look_again(subjects);
    if (take_both(context, file_turn(shared, &subjects[0]), file_turn(shared, &subjects[1])))
        look_again(subjects);
    /* Only a program without the shim can have put another file there since. */
    for (size_t i = 0; i < 2; i++)
        file_turn(shared, &subjects[i]);
}

void subject_take_file_turn(struct context *context, struct subject *subject)
{
    if (take_turn(context, file_turn(context->writer.shared, subject)))
        subject_look(subject, &subject->info);
}

/* Gives a record's `previous`. */
static int64_t trail_follow(struct trail *trail, const struct file_state *state)
{
    if (trail->id != state->id)
        *trail = (struct trail){.id = state->id};
    if (!trail->settled)
        return 0;
    if (state->ctime <= trail->settled && state->size == trail->size)
        return trail->last;
    trail->saved_whole = false;
    return PREVIOUS_BROKEN;
}

void trail_settle(struct context *context, const struct file_info *now, int64_t time)
{
    if (!now->state.mode || S_ISDIR(now->state.mode))
        return;
    struct trail *trail = &shared_slot(context->writer.shared, now)->trail;
    if (trail->id != now->state.id)
        *trail = (struct trail){.id = now->state.id};
    trail->last = time;
    trail->settled = now->state.ctime;
    trail->size = now->state.size;
}

void subject_describe(struct context *context, struct subject *subject, uint8_t kind)
{
    const struct file_info *info = &subject->info;
    struct record *record = &subject->record;
    *record =
        (struct record){.kind = kind, .before = info->state, .name = subject->name, .peer = ""};
    subject->payload_length = 0;
    subject->has_blob = false;
    if (record_changes_name(kind))
        record->parent_mtime = subject->parent.state.mtime;
    if (subject->slot)
        record->previous = trail_follow(&subject->slot->trail, &info->state);
    struct shared *shared = context->writer.shared;
    if (shared->mappers_used && S_ISREG(info->state.mode) &&
        mapper_exists(shared, mapper_key(info->device, info->inode)))
        record->flags |= FLAG_MAPPED;
}

int subject_open_log(struct context *context, struct subject *subject, struct log **log)
{
    int error = subject_folder(context, subject);
    return error ? error
                 : log_open(&context->writer, subject->folder,
                            subject->in_own_log ? subject->name : "", log);
}

static int append(struct context *context, struct subject *subject, struct record *record,
                  size_t payload_length)
{
    struct log *log;
    int error = subject_open_log(context, subject, &log);
    if (error)
        return error;
    error =
        log_append_record(&context->writer, log, record, subject->room->payload, payload_length);
    return error ? folder_fall_back(&context->writer, subject->folder, error) : 0;
}

int subject_record(struct context *context, struct subject *subject, int64_t time)
{
    subject->record.time = time;
    int error = append(context, subject, &subject->record, subject->payload_length);
    subject->is_recorded = !error;
    if (!error)
        watches_end(context, subject);
    struct trail *trail = subject->slot ? &subject->slot->trail : NULL;
    if (!error && trail && trail->id == subject->record.before.id) {
        trail->last = time;
        trail->settled = 0;
    }
    return error;
}

int subject_cancel(struct context *context, struct subject *subject)
{
    struct record cancel = {
        .kind = RECORD_CANCEL, .time = subject->record.time, .name = subject->name, .peer = ""};
    int error = subject->is_recorded ? append(context, subject, &cancel, 0) : 0;
    if (error)
        return error;
    /* A mapping's blob may be an earlier record's too. */
    if (subject->has_blob && subject->record.kind != RECORD_MAP &&
        subject_folder(context, subject) == 0 &&
        folder_home(&context->writer, subject->folder) >= 0) {
        char blob[NAME_CAPACITY];
        numbered_name_format(blob, BLOB_PREFIX, subject->record.number);
        folder_delete(subject->folder, blob);
    }
    subject->has_blob = false;
    if (!subject->is_recorded)
        return 0;
    subject->is_recorded = false;
    struct file_info now;
    if (!subject->slot || subject_look(subject, &now) || now.state.id != subject->record.before.id)
        return 0;
    trail_settle(context, &now, cancel.time);
    /* Parking it, or lifting its mode, has moved its ctime. */
    return now.state.ctime == subject->record.before.ctime
               ? 0
               : subject_seal_after(context, subject, cancel.time);
}

int subject_seal_after(struct context *context, struct subject *subject, int64_t time)
{
    int error = subject_folder(context, subject);
    if (error || subject_look(subject, &subject->info))
        return error;
    file_turn(context->writer.shared, subject);
    trail_settle(context, &subject->info, time);
    subject_describe(context, subject, RECORD_SEAL);
    subject->record.previous = time;
    error = subject_record(context, subject, shared_stamp(context->writer.shared));
    subject->is_recorded = false;
    if (!error)
        trail_settle(context, &subject->info, subject->record.time);
    return error;
}

static bool may_write(const struct context *context, const struct subject *subject,
                      const struct file_info *info, const char *name)
{
    uid_t user = context->writer.user;
    if (info->frozen && !S_ISDIR(info->state.mode))
        return false;
    if (user == 0 || (info->state.uid == user && (info->state.mode & S_IWUSR)))
        return true;
    return SYS(faccessat2, subject->folder->fd, name, W_OK, AT_EACCESS) != -EACCES;
}

bool subject_may_write_file(const struct context *context, const struct subject *subject)
{
    return may_write(context, subject, &subject->info, subject->name);
}

bool subject_may_change_name(const struct context *context, const struct subject *subject)
{
    uid_t user = context->writer.user;
    const struct file_state *parent = &subject->parent.state;
    const struct file_state *file = &subject->info.state;
    bool is_guarded =
        file->mode && (parent->mode & S_ISVTX) && user && user != parent->uid && user != file->uid;
    return !is_guarded && !subject->info.frozen &&
           may_write(context, subject, &subject->parent, ".");
}
