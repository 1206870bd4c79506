/* Changes of mode, owner, times and extended attributes. */
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/stat.h>

#include "shim/capture/descriptor.h"
#include "shim/capture/save.h"
#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/subject.h"
#include "shim/capture/unseen.h"
#include "shim/log/eviction.h"
#include "shim/log/journal.h"

static long read_flags(const struct subject *subject)
{
    unsigned flags = 0;
    long error = SYS(ioctl, subject->fd, FS_IOC_GETFLAGS, &flags);
    /* A supervisor may have only O_PATH. It holds no locks that closing another could drop. */
    if (error == -EBADF && !capture_settings.sees_own_process) {
        int fd = sys_open(subject->dir->fd, subject->name, O_RDONLY | O_NONBLOCK | O_NOFOLLOW, 0);
        error = SYS(ioctl, fd, FS_IOC_GETFLAGS, &flags);
        sys_close(fd);
    }
    return error ? error : (long)flags;
}

static int note_flags(struct context *context, struct subject *subject)
{
    long before = context->pending.old_flags;
    int error = subject_open_dir(context, subject);
    long after = error ? error : read_flags(subject);
    if (before < 0 || after < 0 || before == after)
        return error;
    struct text path = text_start(subject->buffers->peer, PATH_CAPACITY);
    text_add(&path, subject->dir_path);
    text_add(&path, "/");
    text_add(&path, subject->name);
    uint64_t both = (uint64_t)after << 32 | (uint64_t)before;
    return journal_add(&context->writer, JOURNAL_FLAGS, both, path.bytes);
}

static int leave_if_given_away(struct context *context, struct subject *subject)
{
    struct writer *writer = &context->writer;
    struct file_info now;
    struct live_dir *given;
    int error = subject_open_dir(context, subject);
    if (!error)
        error = sys_stat(subject->dir->fd, subject->name, AT_SYMLINK_NOFOLLOW, &now);
    if (error || now.state.uid == writer->user)
        return error;
    error = live_dir_open(writer, subject->dir->fd, subject->name, &now, &given);
    return error ? error : eviction_clear(writer, given, now.state.uid);
}

static int finish_attribute(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    struct descriptor *descriptor = subject->descriptor;
    if (call_failed(pending->result))
        return subject_cancel(context, subject);
    if (pending->call.sets_flags)
        note_flags(context, subject);
    if (S_ISDIR(subject->info.state.mode)) {
        /* Its mode and owner decide where its history goes. */
        if (pending->call.kind == RECORD_CHMOD || pending->call.kind == RECORD_CHOWN)
            live_dir_reconsider(&context->writer, live_dir_key_of(&subject->info));
        return pending->call.kind == RECORD_CHOWN ? leave_if_given_away(context, subject) : 0;
    }
    if (pending->result == CAPTURE_UNKNOWN)
        return 0;
    struct file_info now;
    if (!descriptor || !descriptor->needs_seal || sys_stat_fd(subject->fd, &now))
        return seal_subject(context, subject, subject->record.time);
    /* One seal, when the descriptor is closed, will do. */
    if (subject->record.previous != descriptor->last)
        descriptor->is_hashing = false;
    descriptor->last = subject->record.time;
    descriptor_end_burst(descriptor);
    descriptor_note_look(context, descriptor, &now);
    unseen_check_pause(context, subject, subject->record.before.size);
    return 0;
}

static int locate_and_lock(struct context *context, struct subject *subject)
{
    struct captured_call *call = &context->pending.call;
    const struct operand *operand = &call->operands[0];
    if (!operand->path && !call->looked_at && !descriptor_look(context, call))
        return 0;
    subject->info = operand->info;
    if (!operand->path) {
        subject->fd = operand->dirfd;
        locks_take_file(context, subject);
        return subject_of_descriptor(context, subject, operand->dirfd);
    }
    int error = subject_of_target(context, subject, operand, !(call->flags & AT_SYMLINK_NOFOLLOW));
    if (!error && subject->is_versioned)
        locks_take(context);
    return error;
}

static int prepare_attribute(struct context *context)
{
    struct pending *pending = &context->pending;
    struct subject *subject = &pending->subjects[0];
    int error = locate_and_lock(context, subject);
    if (error || !subject->is_versioned)
        return error;
    /* Only of a regular file can a record without a name be followed to the file's other names. */
    mode_t mode = subject->info.state.mode;
    if (!mode || (!subject->name[0] && !S_ISREG(mode)))
        return 0;
    pending->finish = finish_attribute;
    if (pending->call.sets_flags)
        pending->old_flags = read_flags(subject);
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

int capture_attribute_of(struct change *change, enum record_kind kind, int fd)
{
    if (!descriptor_may_be_known(fd))
        return capture_attribute(change, kind, fd, "", AT_EMPTY_PATH);
    *change = (struct change){0};
    struct captured_call call = {.kind = (uint8_t)kind, .operands[0].dirfd = fd};
    return change_begin(change, &call, prepare_attribute);
}

int capture_flags(struct change *change, int fd)
{
    *change = (struct change){0};
    struct captured_call call = {.kind = RECORD_XATTR, .sets_flags = true, .looked_at = sys_now()};
    if (fd < 0 || !operand_look_or_descriptor(&call.operands[0], fd, "", AT_EMPTY_PATH))
        return 0;
    mode_t mode = call.operands[0].info.state.mode;
    return S_ISREG(mode) || S_ISDIR(mode) ? change_begin(change, &call, prepare_attribute) : 0;
}
