#include <fcntl.h>
#include <stddef.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "past.h"
#include "shim/capture/subject.h"

static const char DELETED[] = " (deleted)";

/* The kernel looks first, so that a bad pointer is its to report. */
bool operand_look(struct operand *operand, int dirfd, const char *path)
{
    operand->dirfd = dirfd;
    operand->path = path;
    int error = path ? sys_stat(dirfd, path, AT_SYMLINK_NOFOLLOW, &operand->info) : -EFAULT;
    return !error || (error == -ENOENT && path[0]);
}

bool operand_look_or_descriptor(struct operand *operand, int dirfd, const char *path, int flags)
{
    if (!path ||
        sys_stat(dirfd, path, AT_SYMLINK_NOFOLLOW | (flags & AT_EMPTY_PATH), &operand->info))
        return false;
    operand->dirfd = dirfd;
    operand->path = path[0] ? path : dirfd == AT_FDCWD ? "." : NULL;
    return true;
}

void subject_clear(struct context *context, size_t index)
{
    struct subject *subject = &context->pending.subjects[index];
    memset(subject, 0, offsetof(struct subject, name) + 1);
    subject->fd = -1;
    subject->buffers = &context->buffers[index];
}

/* A path that leads nowhere needs no saving. Any other error keeps us from it. */
static int if_ours(int error)
{
    return error_is_about_path(error) ? 0 : error;
}

static int stat_directory(int dirfd, const char *path, struct file_info *info)
{
    int error = sys_stat(dirfd, path, AT_EMPTY_PATH, info);
    if (error != -ENAMETOOLONG)
        return error == -EBADF ? -ENOENT : error;
    int fd = sys_open(dirfd, path, O_PATH | O_DIRECTORY, 0);
    error = fd < 0 ? fd : sys_stat_fd(fd, info);
    sys_close(fd);
    return error;
}

int subject_open_dir(struct context *context, struct subject *subject)
{
    return live_dir_open(&context->writer, subject->parent_dirfd, subject->buffers->parent,
                         &subject->parent, &subject->dir);
}

void subject_judge(struct context *context, struct subject *subject, bool is_directory)
{
    struct writer *writer = &context->writer;
    subject->is_versioned =
        subject->is_located && !subject->dir->is_pseudo &&
        coverage_is_saved(
            writer,
            dir_policy_judge(writer, subject->dir->policy, subject->name, is_directory).coverage);
}

static int conclude(struct context *context, struct subject *subject, int error)
{
    subject_judge(context, subject, S_ISDIR(subject->info.state.mode));
    bool is_past = subject->is_located && !subject->is_versioned &&
                   strstr(subject->dir->policy->path, "/" PAST_PREFIX);
    return is_past ? ERROR_IN_THE_PAST : error;
}

int subject_look(struct subject *subject, struct file_info *info)
{
    if (subject->fd >= 0)
        return sys_stat_fd(subject->fd, info);
    return sys_stat(subject->dir->fd, subject->name, AT_SYMLINK_NOFOLLOW, info);
}

/* Cuts the last part off the path in room->parent. False if that is no name, such as "..". */
static bool split(struct subject *subject)
{
    char *path = subject->buffers->parent;
    size_t length = strlen(path);
    while (length > 0 && path[length - 1] == '/')
        length--;
    char *slash = memrchr(path, '/', length);
    char *name = slash ? slash + 1 : path;
    size_t name_length = length - (size_t)(name - path);
    if (name_length == 0 || name_length >= NAME_CAPACITY ||
        (name_length <= 2 && name[0] == '.' && name[name_length - 1] == '.'))
        return false;
    text_copy(subject->name, name_length + 1, name);
    *name = '\0';
    return true;
}

static int open_parent(struct context *context, struct subject *subject)
{
    int error = stat_directory(subject->parent_dirfd, subject->buffers->parent, &subject->parent);
    if (!error)
        error = subject_open_dir(context, subject);
    subject->is_located = !error;
    return error;
}

static int locate(struct context *context, struct subject *subject, int dirfd, const char *path)
{
    subject->is_located = false;
    subject->parent_dirfd = dirfd;
    text_copy(subject->buffers->parent, PATH_CAPACITY, path);
    return split(subject) ? if_ours(open_parent(context, subject)) : 0;
}

int subject_of_entry(struct context *context, struct subject *subject,
                     const struct operand *operand)
{
    int error = locate(context, subject, operand->dirfd, operand->path);
    subject->info = operand->info;
    /* A slash at the end made the first look follow a link, which these calls don't. */
    if (subject->is_located && operand->path[strlen(operand->path) - 1] == '/') {
        subject_look(subject, &subject->info);
        subject->is_located = !subject->info.state.mode || S_ISDIR(subject->info.state.mode);
    }
    return conclude(context, subject, error);
}

static bool name_holds_file(const struct subject *subject)
{
    struct file_info named;
    return subject->is_located &&
           sys_stat(subject->dir->fd, subject->name, AT_SYMLINK_NOFOLLOW, &named) == 0 &&
           file_is_same(&named, &subject->info);
}

/* The file has other names, which we don't know. The nearest catalog takes its records. */
static int locate_nameless(struct context *context, struct subject *subject)
{
    int error = 0;
    while (!subject->is_located && !error && split(subject))
        error = if_ours(open_parent(context, subject));
    subject->name[0] = '\0';
    return error;
}

/* Without /proc, or deeper than it can tell. */
static int locate_in_working_directory(struct context *context, struct subject *subject)
{
    int error = sys_find_name(AT_FDCWD, &subject->info, subject->name);
    subject->parent_dirfd = AT_FDCWD;
    subject->buffers->parent[0] = '\0';
    return if_ours(error ? error : open_parent(context, subject));
}

static int locate_by_kernel(struct context *context, struct subject *subject, int fd)
{
    char *path = subject->buffers->peer;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    subject->is_located = false;
    long length = S_ISDIR(subject->info.state.mode) ? sys_directory_path(fd, path)
                                                    : SYS(readlink, link, path, PATH_MAX);
    if (length < 0)
        return if_ours((int)length) ? (int)length : locate_in_working_directory(context, subject);
    path[length] = '\0';
    int error = path[0] == '/' ? locate(context, subject, AT_FDCWD, path) : 0;
    if (error || path[0] != '/' || name_holds_file(subject))
        return error;
    size_t tail = sizeof DELETED - 1;
    if ((size_t)length > tail && strcmp(path + (size_t)length - tail, DELETED) == 0) {
        path[(size_t)length - tail] = '\0';
        error = locate(context, subject, AT_FDCWD, path);
        return error || name_holds_file(subject) ? error : locate_nameless(context, subject);
    }
    /* It is being renamed just now, or lies where we may not look. */
    subject->is_located = false;
    return locate_in_working_directory(context, subject);
}

/* Renaming or unlinking a file moves its ctime, and renaming a directory closes all dirs. */
static bool place_still_holds(struct context *context, struct subject *subject)
{
    const struct descriptor *descriptor = subject->descriptor;
    const struct cached_seal *cached = &descriptor->slot->cached_seal;
    const struct file_state *state = &subject->info.state;
    if (cached->id != state->id || cached->last != descriptor->last ||
        state->ctime > cached->ctime_limit)
        return false;
    subject->dir = live_dir_cached(&context->writer, live_dir_key_of(&descriptor->parent));
    if (!subject->dir)
        return false;
    subject->parent = descriptor->parent;
    subject->parent_dirfd = AT_FDCWD;
    text_copy(subject->name, NAME_CAPACITY, strrchr(descriptor->path, '/') + 1);
    text_copy(subject->buffers->parent, PATH_CAPACITY,
              subject->dir->policy->length ? subject->dir->policy->path : "/");
    return subject->is_located = true;
}

static int locate_descriptor(struct context *context, struct subject *subject, int fd)
{
    struct descriptor *descriptor = subject->descriptor;
    if (descriptor && descriptor->path) {
        if (place_still_holds(context, subject))
            return 0;
        int error = locate(context, subject, AT_FDCWD, descriptor->path);
        if (error || name_holds_file(subject)) {
            descriptor->parent = subject->parent;
            return error;
        }
    }
    int error = locate_by_kernel(context, subject, fd);
    if (descriptor && subject->is_located)
        descriptor_remember_path(context, descriptor, subject);
    return error;
}

int subject_of_descriptor(struct context *context, struct subject *subject, int fd)
{
    struct descriptor *known = descriptor_find(context, fd);
    subject->fd = fd;
    subject->descriptor = known && file_is_same(&known->file, &subject->info) ? known : NULL;
    int error = subject->info.state.nlink ? locate_descriptor(context, subject, fd) : 0;
    return conclude(context, subject, error);
}

static int follow_links(struct context *context, struct subject *subject)
{
    char *path = subject->buffers->peer;
    int error = 0;
    for (int i = 0; !error && subject->is_located && S_ISLNK(subject->info.state.mode); i++) {
        char *target = stpcpy(path, subject->buffers->parent);
        long length = target + PATH_MAX < path + PATH_CAPACITY && i < SYMLINK_LIMIT
                          ? SYS(readlinkat, subject->dir->fd, subject->name, target, PATH_MAX)
                          : 0;
        target[length > 0 ? length : 0] = '\0';
        error = locate(context, subject, subject->parent_dirfd,
                       length <= 0 || target[0] == '/' ? target : path);
        if (subject->is_located)
            subject_look(subject, &subject->info);
    }
    return error;
}

int subject_of_target(struct context *context, struct subject *subject,
                      const struct operand *operand, bool follow)
{
    struct file_info target = operand->info;
    int error = subject_of_entry(context, subject, operand);
    if (!error && follow && S_ISLNK(operand->info.state.mode)) {
        sys_stat(operand->dirfd, operand->path, 0, &target);
        error = follow_links(context, subject);
    }
    /* Not by its text: ".", or a link in /proc. Closing an O_PATH descriptor drops no lock. */
    if (!error && target.state.mode &&
        !(subject->is_located && file_is_same(&target, &subject->info))) {
        int fd = sys_open(operand->dirfd, operand->path, O_PATH, 0);
        subject->is_located = false;
        if (fd >= 0 && sys_stat_fd(fd, &subject->info) == 0 && subject->info.state.nlink)
            error = locate_by_kernel(context, subject, fd);
        subject->is_located &= subject->name[0] != '\0';
        sys_close(fd);
        error = fd < 0 ? if_ours(fd) : error;
    }
    return conclude(context, subject, error);
}

/* Foresees calls that the kernel will refuse, so that nothing is saved for them. */

static bool may_write(const struct context *context, const struct subject *subject,
                      const struct file_info *info, const char *name)
{
    uid_t user = context->writer.user;
    if (info->frozen && !S_ISDIR(info->state.mode))
        return false;
    if (user == 0 || (info->state.uid == user && (info->state.mode & S_IWUSR)))
        return true;
    return SYS(faccessat2, subject->dir->fd, name, W_OK, AT_EACCESS) != -EACCES;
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
