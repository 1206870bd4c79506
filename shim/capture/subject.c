#include "shim/capture/subject.h"

#include <sys/stat.h>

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
        record->previous = cached_seal_follow(&subject->slot->cached_seal, &info->state);
    struct shared *shared = context->writer.shared;
    if (shared->mappers_used && S_ISREG(info->state.mode) &&
        mapper_exists(shared, mapper_key(info->device, info->inode)))
        record->flags |= FLAG_MAPPED;
}

int subject_open_log(struct context *context, struct subject *subject, struct log **log)
{
    int error = subject_open_dir(context, subject);
    return error ? error
                 : log_open(&context->writer, subject->dir,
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
        log_append_record(&context->writer, log, record, subject->buffers->payload, payload_length);
    return error ? live_dir_fall_back(&context->writer, subject->dir, error) : 0;
}

int subject_record(struct context *context, struct subject *subject, int64_t time)
{
    subject->record.time = time;
    int error = append(context, subject, &subject->record, subject->payload_length);
    subject->is_recorded = !error;
    if (!error)
        tree_watch_end(context, subject);
    struct cached_seal *cached = subject->slot ? &subject->slot->cached_seal : NULL;
    if (!error && cached && cached->id == subject->record.before.id) {
        cached->last = time;
        cached->ctime_limit = 0;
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
        subject_open_dir(context, subject) == 0 &&
        live_dir_home(&context->writer, subject->dir) >= 0) {
        char blob[NAME_CAPACITY];
        numbered_name_format(blob, BLOB_PREFIX, subject->record.number);
        live_dir_delete(subject->dir, blob);
    }
    subject->has_blob = false;
    if (!subject->is_recorded)
        return 0;
    subject->is_recorded = false;
    struct file_info now;
    if (!subject->slot || subject_look(subject, &now) || now.state.id != subject->record.before.id)
        return 0;
    cached_seal_settle(context, &now, cancel.time);
    /* Parking it, or lifting its mode, has moved its ctime. */
    return now.state.ctime == subject->record.before.ctime
               ? 0
               : seal_subject(context, subject, cancel.time);
}

int seal_subject(struct context *context, struct subject *subject, int64_t time)
{
    int error = subject_open_dir(context, subject);
    if (error || subject_look(subject, &subject->info))
        return error;
    subject_find_slot(context->writer.shared, subject);
    cached_seal_settle(context, &subject->info, time);
    subject_describe(context, subject, RECORD_SEAL);
    subject->record.previous = time;
    error = subject_record(context, subject, shared_stamp(context->writer.shared));
    subject->is_recorded = false;
    if (!error)
        cached_seal_settle(context, &subject->info, subject->record.time);
    return error;
}
