#include "shim/capture/subject.h"

#include <fcntl.h>
#include <stddef.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "past.h"
#include "shim/capture/decisions.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/seal.h"
#include "shim/capture/shared_state.h"
#include "shim/capture/tree_watch.h"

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
    int stat_flags = AT_SYMLINK_NOFOLLOW | (flags & AT_EMPTY_PATH);
    if (!path || sys_stat(dirfd, path, stat_flags, &operand->info))
        return false;
    operand->dirfd = dirfd;
    operand->path = path;
    if (!path[0])
        operand->path = dirfd == AT_FDCWD ? "." : NULL;
    return true;
}

void subject_clear(struct context *context, size_t index)
{
    struct subject *subject = &context->pending.subjects[index];
    memset(subject, 0, offsetof(struct subject, name) + 1);
    subject->fd = -1;
    subject->buffers = &context->buffers[index];
}

/* A path that leads nowhere needs no saving. Any other error keeps us from saving. */
static int unless_about_path(int error)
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
    subject->is_versioned = false;
    subject->dir_path = NULL;
    if (!subject->is_located)
        return;
    const struct dir_policy *policy = subject->dir->policy;
    subject->dir_path = policy->path;
    subject->is_on_overlay = subject->dir->is_on_overlay;
    if (subject->dir->is_pseudo) {
        subject->verdict = (struct verdict){.coverage = COVERAGE_SYSTEM};
        return;
    }
    subject->verdict = dir_policy_judge(writer, policy, subject->name, is_directory);
    subject->is_trace_file = trace_is_on && !is_directory &&
                             trace_is_written_to(&subject->info, &subject->parent, subject->name);
    subject->is_versioned =
        coverage_is_saved(writer, subject->verdict.coverage) && !subject->is_trace_file;
}

/* Ends each subject_of function. `error` is what locating gave. */
static int judge_located(struct context *context, struct subject *subject, int error)
{
    subject_judge(context, subject, S_ISDIR(subject->info.state.mode));
    bool is_past =
        subject->is_located && !subject->is_versioned && strstr(subject->dir_path, "/" PAST_PREFIX);
    return is_past ? ERROR_IN_THE_PAST : error;
}

int subject_look(struct subject *subject, struct file_info *info)
{
    if (subject->fd >= 0)
        return sys_stat_fd(subject->fd, info);
    return sys_stat(subject->dir->fd, subject->name, AT_SYMLINK_NOFOLLOW, info);
}

/* Moves the last part of buffers->parent to `name`. False if it is no name, such as "..". */
static bool split_off_name(struct subject *subject)
{
    char *path = subject->buffers->parent;
    size_t length = strlen(path);
    while (length > 0 && path[length - 1] == '/')
        length--;
    char *slash = memrchr(path, '/', length);
    char *name = slash ? slash + 1 : path;
    size_t name_length = length - (size_t)(name - path);
    bool is_dots =
        name_length > 0 && name_length <= 2 && name[0] == '.' && name[name_length - 1] == '.';
    if (name_length == 0 || name_length >= NAME_CAPACITY || is_dots)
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
    return split_off_name(subject) ? unless_about_path(open_parent(context, subject)) : 0;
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
    return judge_located(context, subject, error);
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
    while (!subject->is_located && !error && split_off_name(subject))
        error = unless_about_path(open_parent(context, subject));
    subject->name[0] = '\0';
    return error;
}

/* The last resort, where /proc is missing or can't tell the path: searches for the file's name. */
static int locate_in_working_directory(struct context *context, struct subject *subject)
{
    int error = sys_find_name(AT_FDCWD, &subject->info, subject->name);
    subject->parent_dirfd = AT_FDCWD;
    subject->buffers->parent[0] = '\0';
    return unless_about_path(error ? error : open_parent(context, subject));
}

/* Cuts off the mark that /proc puts after the path of a file that has lost that name. */
static bool cut_deleted_mark(char *path, size_t length)
{
    size_t mark = sizeof DELETED - 1;
    if (length <= mark || strcmp(path + length - mark, DELETED) != 0)
        return false;
    path[length - mark] = '\0';
    return true;
}

static int locate_by_kernel(struct context *context, struct subject *subject, int fd)
{
    char *path = subject->buffers->peer;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, fd);
    subject->is_located = false;
    long length = S_ISDIR(subject->info.state.mode)
                      ? sys_directory_path(fd, path)
                      : SYS(readlinkat, AT_FDCWD, link, path, PATH_MAX);
    if (length < 0)
        return error_is_about_path(length) ? locate_in_working_directory(context, subject)
                                           : (int)length;
    path[length] = '\0';
    if (path[0] != '/')
        return 0;
    if (capture_settings.translate_path && !capture_settings.translate_path(fd, path))
        return 0;
    length = (long)strlen(path);
    /* The mark may be part of a real name, so the path is first tried as it is. */
    int error = locate(context, subject, AT_FDCWD, path);
    if (error || name_holds_file(subject))
        return error;
    if (cut_deleted_mark(path, (size_t)length)) {
        error = locate(context, subject, AT_FDCWD, path);
        if (error || name_holds_file(subject))
            return error;
        return locate_nameless(context, subject);
    }
    /* The file is being renamed just now, or lies where we may not look. */
    subject->is_located = false;
    return locate_in_working_directory(context, subject);
}

/*
 * Locates the file with no system call, if its name can't have changed since our last record.
 * Renaming or unlinking a file moves its ctime, and renaming a directory closes every live_dir.
 */
static bool locate_as_before(struct context *context, struct subject *subject)
{
    const struct descriptor *descriptor = subject->descriptor;
    const struct cached_seal *cached = &descriptor->slot->cached_seal;
    const struct file_state *state = &subject->info.state;
    bool is_last_ours = cached->id == state->id && cached->last == descriptor->last;
    if (!is_last_ours || state->ctime > cached->ctime_limit)
        return false;
    subject->dir = live_dir_cached(&context->writer, live_dir_key_of(&descriptor->parent));
    if (!subject->dir)
        return false;
    subject->parent = descriptor->parent;
    subject->parent_dirfd = AT_FDCWD;
    text_copy(subject->name, NAME_CAPACITY, strrchr(descriptor->path, '/') + 1);
    text_copy(subject->buffers->parent, PATH_CAPACITY, dir_policy_path(subject->dir->policy));
    subject->is_located = true;
    return true;
}

static int locate_descriptor(struct context *context, struct subject *subject, int fd)
{
    struct descriptor *descriptor = subject->descriptor;
    if (descriptor && descriptor->path) {
        if (locate_as_before(context, subject))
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
    return judge_located(context, subject, error);
}

/* Replaces the subject by what its link names. One that can't be read leads nowhere. */
static int follow_link(struct context *context, struct subject *subject)
{
    char *path = subject->buffers->peer;
    char *target = stpcpy(path, subject->buffers->parent);
    bool fits = target + PATH_MAX < path + PATH_CAPACITY;
    long length = fits ? SYS(readlinkat, subject->dir->fd, subject->name, target, PATH_MAX) : 0;
    if (length <= 0)
        return locate(context, subject, subject->parent_dirfd, "");
    target[length] = '\0';
    int error = locate(context, subject, subject->parent_dirfd, target[0] == '/' ? target : path);
    if (subject->is_located)
        subject_look(subject, &subject->info);
    return error;
}

static int follow_links(struct context *context, struct subject *subject)
{
    for (int i = 0; subject->is_located && S_ISLNK(subject->info.state.mode); i++) {
        if (i == SYMLINK_LIMIT)
            return locate(context, subject, subject->parent_dirfd, "");
        int error = follow_link(context, subject);
        if (error)
            return error;
    }
    return 0;
}

/* For a path whose text does not name its target: ".", or a link in /proc. */
static int locate_by_opening(struct context *context, struct subject *subject,
                             const struct operand *operand)
{
    subject->is_located = false;
    /* Closing an O_PATH descriptor drops no POSIX lock. */
    int fd = sys_open(operand->dirfd, operand->path, O_PATH, 0);
    if (fd < 0)
        return unless_about_path(fd);
    int error = 0;
    if (sys_stat_fd(fd, &subject->info) == 0 && subject->info.state.nlink)
        error = locate_by_kernel(context, subject, fd);
    if (!subject->name[0])
        subject->is_located = false;
    sys_close(fd);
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
    bool has_found_target = subject->is_located && file_is_same(&target, &subject->info);
    if (!error && target.state.mode && !has_found_target)
        error = locate_by_opening(context, subject, operand);
    return judge_located(context, subject, error);
}

static bool overrides_modes(const struct context *context)
{
    return context->writer.user == 0 || capture_settings.acts_for_more_rights;
}

static bool may_write(const struct context *context, const struct subject *subject,
                      const struct file_info *info, const char *name)
{
    uid_t user = context->writer.user;
    if (info->frozen && !S_ISDIR(info->state.mode))
        return false;
    if (overrides_modes(context) || (info->state.uid == user && (info->state.mode & S_IWUSR)))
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
    bool may_pass_sticky_bit = overrides_modes(context) || user == parent->uid || user == file->uid;
    if (file->mode && (parent->mode & S_ISVTX) && !may_pass_sticky_bit)
        return false;
    return !subject->info.frozen && may_write(context, subject, &subject->parent, ".");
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
        record->previous = cached_seal_previous(&subject->slot->cached_seal, &info->state);
    struct shared *shared = context->writer.shared;
    if (shared->mappers_used && S_ISREG(info->state.mode) &&
        mapper_exists(shared, mapper_key(info->device, info->inode)))
        record->flags |= FLAG_MAPPED;
}

int subject_open_log(struct context *context, struct subject *subject, struct log **log)
{
    int error = subject_open_dir(context, subject);
    if (error)
        return error;
    return log_open(&context->writer, subject->dir, subject->in_own_log ? subject->name : "", log);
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

/* Invariant 5: a whole image depends on nothing later, so its bytes come with it. */
static inline bool has_promised_bytes(const struct subject *subject)
{
    const struct record *record = &subject->record;
    bool has_content = S_ISREG(record->before.mode) && record->before.size > 0;
    if (!(record->flags & FLAG_WHOLE) || !has_content)
        return true;
    return subject->payload_length > 0 || (record->flags & FLAG_BLOB);
}

int subject_record(struct context *context, struct subject *subject, int64_t time)
{
    struct record *record = &subject->record;
    /* Invariant 2: a record says what the name holds before the call. */
    ASSERT(record->before.id == subject->info.state.id);
    ASSERT(record->before.mode == subject->info.state.mode);
    ASSERT(has_promised_bytes(subject));
    /* What was read before the stop may no longer be true. */
    if (!context->pending.has_called && locks_were_overtaken(context))
        return ERROR_TRY_AGAIN;
    record->time = time;
    int error = append(context, subject, record, subject->payload_length);
    subject->is_recorded = !error;
    if (error)
        return error;
    tree_watch_end(context, subject);
    if (subject->slot)
        cached_seal_note_record(&subject->slot->cached_seal, record);
    if (trace_is_on)
        decisions_trace_record(context, subject);
    return 0;
}

/* Gives a directory that stays after all its history back. */
static int empty_tombstone(struct context *context, struct subject *subject)
{
    int error = subject_open_dir(context, subject);
    if (!error)
        error = relocate_from_tombstone(&context->writer, subject_entry(subject),
                                        subject->record.number);
    /* Other failures lose nothing: the tombstone is still found through its record. */
    return error == ERROR_NEEDS_ISOLATION || error == -EMFILE ? error : 0;
}

void subject_delete_blob(struct context *context, struct subject *subject)
{
    subject->has_blob = false;
    /* A mapping's blob may be an earlier record's too. */
    if (subject->record.kind == RECORD_MAP)
        return;
    if (subject_open_dir(context, subject) || live_dir_home(&context->writer, subject->dir) < 0)
        return;
    char blob[NAME_CAPACITY];
    numbered_name_format(blob, BLOB_PREFIX, subject->record.number);
    live_dir_delete(subject->dir, blob);
}

int subject_append_cancel(struct context *context, struct subject *subject)
{
    int error = subject->record.flags & FLAG_TOMBSTONE ? empty_tombstone(context, subject) : 0;
    if (error)
        return error;
    struct record cancel = {
        .kind = RECORD_CANCEL, .time = subject->record.time, .name = subject->name, .peer = ""};
    error = append(context, subject, &cancel, 0);
    if (!error)
        TRACE("cancel %s/%s: the call failed, or was not made", subject->dir_path, subject->name);
    return error;
}

static int settle_unchanged_file(struct context *context, struct subject *subject)
{
    const struct record *record = &subject->record;
    struct file_info now;
    if (!subject->slot || subject_look(subject, &now) || now.state.id != record->before.id)
        return 0;
    cached_seal_settle(context, &now, record->time);
    if (now.state.ctime == record->before.ctime)
        return 0;
    /* We have moved its ctime, by linking it as a blob or by lifting its mode to read it. */
    return seal_subject(context, subject, record->time);
}

int subject_cancel(struct context *context, struct subject *subject)
{
    bool was_recorded = subject->is_recorded;
    int error = was_recorded ? subject_append_cancel(context, subject) : 0;
    if (error)
        return error;
    if (subject->has_blob)
        subject_delete_blob(context, subject);
    subject->is_recorded = false;
    return was_recorded ? settle_unchanged_file(context, subject) : 0;
}

void subject_note_name_changed(struct context *context, struct subject *subject)
{
    bool has_dir = subject->is_located && subject_open_dir(context, subject) == 0;
    if (has_dir)
        subject->dir->names_changed = sys_now();
    if (name_steers_layout(has_dir ? subject->dir->policy : NULL, subject->name))
        writer_announce_layout(&context->writer, false);
}
