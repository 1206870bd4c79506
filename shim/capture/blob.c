#include "shim/capture/blob.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/stat.h>

#include "log_swap.h"
#include "shim/capture/preimage.h"
#include "shim/capture/subject.h"
#include "shim/log/growth.h"

enum {
    HASHED_WHEN_LINKED = 4 << 20 /* reading a larger file would make its removal slow */
};

/* Reads the data in a range, hashes it, and copies it to `blob` unless that is negative. */
static int hash_and_copy(struct context *context, int fd, uint64_t start, uint64_t limit, int blob,
                         uint64_t *hash)
{
    uint8_t *buffer = context->old_bytes;
    *hash = 0;
    for (uint64_t at = start - start % BLOB_BLOCK, end; sys_next_data(fd, &at, &end, limit);
         at = end) {
        for (; at < end; at += SMALL_FILE_LIMIT) {
            size_t length = end - at < SMALL_FILE_LIMIT ? end - at : SMALL_FILE_LIMIT;
            ssize_t count = sys_read_at(fd, buffer, length, at);
            if (count != (ssize_t)length)
                return count < 0 ? (int)count : -ENODATA;
            *hash += blob_hash_part(at, buffer, length);
            if (blob < 0 || bytes_are_zero(buffer, length))
                continue;
            int error = sys_write_at(blob, buffer, length, at);
            if (error)
                return error;
        }
    }
    return 0;
}

/* A clone is not read, so it has no hash. The file's size and mtime vouch for it instead. */
static bool clone_whole(struct subject *subject, int fd, int blob)
{
    if (SYS(ioctl, blob, FICLONE, fd) || sys_copy_times(fd, blob))
        return false;
    subject->record.flags |= FLAG_ORIGINAL;
    return true;
}

static int fill(struct context *context, struct subject *subject, int fd, int blob, uint64_t start,
                uint64_t end)
{
    struct record *record = &subject->record;
    bool is_whole = start == 0 && end == record->before.size;
    int error = (int)SYS(fchmod, blob, LOG_MODE);
    if (error)
        return error;
    bool may_clone = is_whole && !(record->flags & FLAG_HASHED);
    if (!may_clone || !clone_whole(subject, fd, blob)) {
        error = hash_and_copy(context, fd, start, end, blob, &record->hash);
        record->flags |= FLAG_HASHED;
        if (!error)
            error = (int)SYS(ftruncate, blob, end);
    }
    return !error && context->writer.syncs ? (int)SYS(fsync, blob) : error;
}

static void note_blob(struct context *context, struct subject *subject, uint64_t size)
{
    subject->record.flags |= FLAG_BLOB;
    growth_note_blob(&context->writer, subject->dir, &subject->info.state, size);
    if (context->writer.syncs)
        sys_sync_directory(subject->dir->home);
}

int blob_copy(struct context *context, struct subject *subject, int fd, uint64_t start,
              uint64_t end)
{
    struct log *log;
    int error = subject_open_log(context, subject, &log);
    if (error)
        return error;
    char name[NAME_CAPACITY];
    subject->record.number = (uint64_t)shared_stamp(context->writer.shared);
    numbered_name_format(name, BLOB_PREFIX, subject->record.number);
    int blob = live_dir_create(subject->dir, name, LOG_MODE);
    if (blob == -EEXIST)
        return ERROR_TRY_AGAIN;
    if (blob < 0)
        return live_dir_fall_back(&context->writer, subject->dir, blob);
    subject->has_blob = true;
    error = fill(context, subject, fd, blob, start, end);
    sys_close(blob);
    if (!error)
        note_blob(context, subject, end - start);
    return error;
}

/* The copy gets the shared name only once it is whole, and only if its hash is unchanged. */
static int copy_to_share(struct context *context, struct subject *subject, int fd, uint64_t number)
{
    struct record *record = &subject->record;
    int home = subject->dir->home;
    uint64_t hash = record->hash;
    int error = blob_copy(context, subject, fd, 0, record->before.size);
    char own_name[NAME_CAPACITY];
    numbered_name_format(own_name, BLOB_PREFIX, record->number);
    if (error && subject->has_blob)
        live_dir_delete(subject->dir, own_name);
    if (error || record->hash != hash)
        return error;
    char shared_name[NAME_CAPACITY];
    numbered_name_format(shared_name, BLOB_PREFIX, number);
    struct timespec mtime = directory_mtime(home);
    if (SYS(renameat, home, own_name, home, shared_name) == 0) {
        directory_restore_mtime(home, mtime);
        record->number = number;
        if (context->writer.syncs)
            sys_sync_directory(home);
    }
    return 0;
}

static bool blob_exists(const struct subject *subject, uint64_t number, uint64_t size)
{
    char name[NAME_CAPACITY];
    struct file_info blob;
    numbered_name_format(name, BLOB_PREFIX, number);
    return sys_stat(subject->dir->home, name, AT_SYMLINK_NOFOLLOW, &blob) == 0 &&
           blob.state.size == size;
}

int blob_share(struct context *context, struct subject *subject, int fd)
{
    struct record *record = &subject->record;
    uint64_t size = record->before.size;
    struct log *log;
    int error = subject_open_log(context, subject, &log);
    if (!error)
        error = hash_and_copy(context, fd, 0, size, -1, &record->hash);
    if (error)
        return error;
    record->flags |= FLAG_HASHED;
    uint64_t number = hash_string(subject->name, hash_pair(record->hash, size));
    if (!blob_exists(subject, number, size))
        return copy_to_share(context, subject, fd, number);
    record->number = number;
    record->flags |= FLAG_BLOB;
    return 0;
}

/* A file can serve as its own blob only if nothing can change it once its name is gone. */
static bool may_link(const struct context *context, const struct record *record, int fd)
{
    uid_t user = context->writer.user;
    if (record->before.nlink != 1 || (record->flags & FLAG_MAPPED))
        return false;
    if (user != 0 && user != record->before.uid)
        return false;
    return sys_is_unopened(fd, F_RDLCK);
}

int blob_plan_link(struct context *context, struct subject *subject, int fd)
{
    struct record *record = &subject->record;
    if (!may_link(context, record, fd))
        return 0;
    struct log *log;
    int error = subject_open_log(context, subject, &log);
    if (error)
        return error;
    if (record->before.size <= HASHED_WHEN_LINKED) {
        if ((error = hash_and_copy(context, fd, 0, record->before.size, -1, &record->hash)))
            return error;
        record->flags |= FLAG_HASHED;
    }
    if (context->writer.syncs)
        SYS(fsync, fd);
    record->number = (uint64_t)shared_stamp(context->writer.shared);
    record->flags |= FLAG_BLOB | FLAG_ORIGINAL;
    subject->awaits_blob_link = true;
    return 0;
}

/* The record has promised a blob with the file's own mtime. */
static int copy_instead_of_link(struct context *context, struct subject *subject, const char *name)
{
    int fd = preimage_open(context, subject, true);
    int blob = fd < 0 ? fd : live_dir_create(subject->dir, name, LOG_MODE);
    int error = blob < 0 ? blob : fill(context, subject, fd, blob, 0, subject->record.before.size);
    if (!error)
        error = sys_copy_times(fd, blob);
    sys_close(blob);
    preimage_close(subject, fd);
    return error;
}

int blob_link(struct context *context, struct subject *subject)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, BLOB_PREFIX, subject->record.number);
    subject->has_blob = true;
    int error = (int)SYS(linkat, subject->dir->fd, subject->name, subject->dir->home, name, 0);
    if (error)
        error = copy_instead_of_link(context, subject, name);
    if (error)
        return live_dir_fall_back(&context->writer, subject->dir, error);
    note_blob(context, subject, subject->info.allocated);
    return 0;
}

void blob_take_over(struct context *context, struct subject *subject)
{
    bool may_be_linked = subject->has_blob && (subject->record.flags & FLAG_ORIGINAL);
    if (!may_be_linked || live_dir_home(&context->writer, subject->dir) < 0)
        return;
    char name[NAME_CAPACITY];
    struct file_info blob;
    int home = subject->dir->home;
    numbered_name_format(name, BLOB_PREFIX, subject->record.number);
    if (sys_stat(home, name, AT_SYMLINK_NOFOLLOW, &blob))
        return;
    /* With another name it is still the user's file, whose mode is not ours to change. */
    if (blob.state.nlink != 1 || !S_ISREG(blob.state.mode))
        return;
    SYS(fchmodat, home, name, LOG_MODE);
    if (blob.state.uid != context->writer.user)
        SYS(fchownat, home, name, context->writer.user, -1, AT_SYMLINK_NOFOLLOW);
}
