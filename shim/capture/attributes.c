/* Changes of mode, owner, times and extended attributes. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/change.h"

static int finish_attribute(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    struct descriptor *descriptor = subject->descriptor;
    if (call_failed(pending->result))
        return subject_cancel(context, subject);
    if (S_ISDIR(subject->info.state.mode)) {
        /* Its mode and owner decide where its history goes. */
        if (pending->call.kind == RECORD_CHMOD || pending->call.kind == RECORD_CHOWN)
            live_dir_reconsider(&context->writer, live_dir_key_of(&subject->info));
        return 0;
    }
    if (pending->result == CAPTURE_UNKNOWN)
        return 0;
    struct file_info now;
    if (!descriptor || !descriptor->needs_seal || sys_stat_fd(subject->fd, &now))
        return seal_subject(context, subject, subject->record.time);
    /* One seal, when the descriptor is closed, will do. */
    descriptor->is_hashing &= subject->record.previous == descriptor->last;
    descriptor->last = subject->record.time;
    descriptor->burst.log = NULL;
    cached_seal_settle(context, &now, descriptor->last);
    return 0;
}

static int prepare_attribute(struct context *context)
{
    struct pending *pending = &context->pending;
    const struct operand *operand = &pending->call.operands[0];
    struct subject *subject = &pending->subjects[0];
    subject->info = operand->info;
    if (!operand->path) {
        subject->fd = operand->dirfd;
        locks_take_file(context, subject);
    }
    int error = operand->path ? subject_of_target(context, subject, operand,
                                                  !(pending->call.flags & AT_SYMLINK_NOFOLLOW))
                              : subject_of_descriptor(context, subject, operand->dirfd);
    if (error || !subject->is_versioned)
        return error;
    if (operand->path)
        locks_take(context);
    if (!subject->info.state.mode || (!subject->name[0] && !S_ISREG(subject->info.state.mode)))
        return 0;
    pending->finish = finish_attribute;
    subject_describe(context, subject, pending->call.kind);
    if ((error = save_link_target(subject)))
        return error;
    /* chmod rewrites an ACL, and chown drops capabilities. */
    if (record_changes_attributes(pending->call.kind) && pending->call.kind != RECORD_UTIME)
        save_xattrs(context, subject, subject->fd);
    return subject_record(context, subject, shared_stamp(context->writer.shared));
}

int capture_attribute(struct change *change, enum record_kind kind, int dirfd, const char *path,
                      int flags)
{
    *change = (struct change){0};
    struct captured_call call = {.kind = (uint8_t)kind, .flags = flags, .looked_at = sys_now()};
    if (!operand_look_or_descriptor(&call.operands[0], dirfd, path, flags))
        return 0;
    return change_begin(change, &call, prepare_attribute);
}
