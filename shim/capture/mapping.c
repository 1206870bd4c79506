/* Writable shared mappings: the file is saved whole at the start, and sealed at the end. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/content.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/save.h"
#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"

enum {
    SAVED_AT_EACH_MAPPING = 64 << 20 /* a larger file is saved once in a run */
};

static int record_mapping(struct context *context, struct subject *subject)
{
    struct record *record = &subject->record;
    struct cached_seal *cached = &subject->slot->cached_seal;
    bool is_saved_in_run = cached_seal_is_saved_whole(context, cached);
    bool saves = record->before.size <= SAVED_AT_EACH_MAPPING || !is_saved_in_run;
    subject->in_own_log = subject->name[0] && record->before.size;
    int error = saves ? save_whole(context, subject, FILE_IS_MAPPED) : 0;
    if (error)
        return error;
    record->flags |= FLAG_MAPPED;
    if (descriptor_begins_save(subject->descriptor, cached))
        record->flags |= FLAG_BEGINS_SAVE;
    if ((error = subject_record(context, subject, shared_stamp(context->writer.shared))))
        return error;
    /* A compaction may have taken the shared blob before it could know of this record. */
    char name[NAME_CAPACITY];
    struct file_info blob;
    numbered_name_format(name, BLOB_PREFIX, record->number);
    if ((record->flags & FLAG_BLOB) && sys_stat(subject->dir->home, name, 0, &blob))
        return ERROR_TRY_AGAIN;
    cached_seal_settle(context, &subject->info, record->time);
    content_note_changed(context, subject);
    subject->descriptor->last = record->time;
    subject->descriptor->is_hashing = false;
    return 0;
}

static int prepare_map(struct context *context)
{
    const struct captured_call *call = &context->pending.call;
    struct subject *subject = &context->pending.subjects[0];
    int error = content_subject(context);
    if (error || !subject->is_versioned)
        return error;
    subject_describe(context, subject, RECORD_MAP);
    subject->record.offset = (uint64_t)call->request.offset;
    subject->record.length = call->request.length;
    /* A file that is mapped already may be changing now, so a second image would prove nothing. */
    if (!(subject->record.flags & FLAG_MAPPED) && (error = record_mapping(context, subject)))
        return error;
    uint64_t key = mapper_key(subject->info.device, subject->info.inode);
    return mapper_add(context->writer.shared, key, call->owner) ? 0 : -ENOMEM;
}

int capture_map(int fd, uint64_t offset, uint64_t length, pid_t owner)
{
    struct change change = {0};
    struct captured_call call = {.owner = owner};
    if (offset > INT64_MAX || content_is_plainly_ignored(fd, &call))
        return 0;
    call.request.offset = (int64_t)offset;
    call.request.length = length < INT64_MAX - offset ? length : INT64_MAX - offset;
    return change_begin(&change, &call, prepare_map);
}

static int inherit_stage(struct context *context)
{
    const struct captured_call *call = &context->pending.call;
    const struct file_info *file = &call->operands[0].info;
    mapper_add(context->writer.shared, mapper_key(file->device, file->inode), call->owner);
    return 0;
}

void capture_map_inherited(uint64_t device, uint64_t inode, pid_t owner)
{
    struct captured_call call = {.owner = owner,
                                 .operands[0].info = {.device = device, .inode = inode}};
    change_run_alone(&call, inherit_stage);
}

static int unmap_stage(struct context *context)
{
    const struct captured_call *call = &context->pending.call;
    struct subject *subject = &context->pending.subjects[0];
    int error = subject_of_entry(context, subject, &call->operands[0]);
    if (error)
        return error;
    locks_take(context);
    uint64_t key = mapper_key(subject->info.device, subject->info.inode);
    mapper_remove(context->writer.shared, key, call->owner);
    if (!subject->is_versioned || !subject->slot || mapper_exists(context->writer.shared, key))
        return 0;
    subject->in_own_log = log_cached(subject->dir, subject->name) != NULL;
    if (subject->info.state.size <= SMALL_FILE_LIMIT)
        subject->slot->cached_seal.saved_whole = false;
    return seal_unmapped(context, subject);
}

void capture_unmapped(const char *path, pid_t owner)
{
    struct captured_call call = {.owner = owner, .looked_at = sys_now()};
    if (operand_look(&call.operands[0], AT_FDCWD, path) &&
        S_ISREG(call.operands[0].info.state.mode))
        change_run_alone(&call, unmap_stage);
}
