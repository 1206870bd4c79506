#include "shim/capture/rescue.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "launch/companion.h"
#include "shim/log/state_rescue.h"
#include "trace.h"

/* Whether the first `length` bytes of `path` name the subject, or a link to it. */
static bool is_named_by(const struct subject *subject, const char *path, size_t length)
{
    size_t name_length = strlen(subject->name);
    /* The names decide nearly every case, with no system call. */
    if (length <= name_length || length >= PATH_MAX || path[length - name_length - 1] != '/' ||
        memcmp(path + length - name_length, subject->name, name_length) != 0)
        return false;
    char *prefix = subject->buffers->peer;
    text_copy(prefix, length + 1, path);
    struct file_info named;
    int flags = S_ISLNK(subject->info.state.mode) ? AT_SYMLINK_NOFOLLOW : 0;
    return sys_stat(AT_FDCWD, prefix, flags, &named) == 0 && file_is_same(&named, &subject->info);
}

/* Whether `path` would lead nowhere without the subject. */
static bool is_on_path(const struct subject *subject, const char *path)
{
    for (const char *end = path; *end;) {
        end = strchrnul(end + 1, '/');
        if (is_named_by(subject, path, (size_t)(end - path)))
            return true;
    }
    return false;
}

static bool is_state_directory(const struct context *context, const struct subject *subject)
{
    const char *state = context->writer.user_dirs.state;
    return is_named_by(subject, state, strlen(state));
}

static bool lies_in_a_state_directory(const struct subject *subject)
{
    const struct dir_policy *policy = subject->dir->policy;
    return policy->verdict.coverage == COVERAGE_HISTORY && !name_is_history(policy->path);
}

/* The entry of the usual state directory that the subject is, or lies in; or "". */
static const char *part_of_state(const struct context *context, const struct subject *subject)
{
    if (!lies_in_a_state_directory(subject))
        return "";
    const char *part = subject->name;
    const struct dir_policy *top = subject->dir->policy;
    for (; top->parent->verdict.coverage == COVERAGE_HISTORY; top = top->parent)
        part = top->path + top->parent->length + 1;
    return strcmp(top->path, context->writer.user_dirs.spare_state) == 0 ? "" : part;
}

static int rescue_and_start_over(struct writer *writer)
{
    int error = writer->is_isolated ? state_rescue(writer) : ERROR_NEEDS_ISOLATION;
    return error ? error : ERROR_TRY_AGAIN;
}

static int rescue_state(struct context *context, const struct subject *subject, bool is_rmdir)
{
    struct writer *writer = &context->writer;
    const char *state = writer->user_dirs.state;
    /* An rmdir takes nothing with it, and programs try it on one parent after another. */
    bool cuts_path = is_rmdir ? is_state_directory(context, subject) : is_on_path(subject, state);
    bool is_at_risk = cuts_path || state_keeps(part_of_state(context, subject));
    return is_at_risk && user_dirs_state(writer) == state ? rescue_and_start_over(writer) : 0;
}

/* Kept apart for its large frame. */
static __attribute__((noinline)) bool is_on_path_of_cli(const struct subject *subject,
                                                        const char *library)
{
    char cli[PATH_MAX];
    return companion_find_cli(library, cli) && is_on_path(subject, cli);
}

/* A failure harms no file, so the call goes on. Later programs then mark the run incomplete. */
static int rescue_installation(struct context *context, const struct subject *subject)
{
    const char *library = capture_settings.library;
    if (!library)
        return 0;
    bool is_at_risk = is_on_path(subject, library);
    if (!is_at_risk && !companion_may_lead_to_cli(subject->name))
        return 0;
    /* Closing the library would drop the host's locks on it, and its stack may be small. */
    if (!context->writer.is_isolated)
        return ERROR_NEEDS_ISOLATION;
    if (!is_at_risk && !is_on_path_of_cli(subject, library))
        return 0;
    int spare = user_dirs_open_in(&context->writer, context->writer.user_dirs.spare_state, ".");
    int error = spare < 0 ? spare : companion_rescue(library, spare);
    sys_close(spare);
    TRACE("rescue %s: %s", library, error ? error_description(error) : "copied, with the command");
    return 0;
}

int rescue_before_loss(struct context *context, const struct subject *subject, bool is_rmdir)
{
    if (!subject->info.state.mode)
        return 0;
    int error = is_rmdir ? 0 : rescue_installation(context, subject);
    return error ? error : rescue_state(context, subject, is_rmdir);
}

bool rescue_covers_directory(const struct context *context, const struct subject *subject)
{
    return lies_in_a_state_directory(subject) || is_state_directory(context, subject);
}

int rescue_clear_directory(struct context *context, struct subject *subject)
{
    struct writer *writer = &context->writer;
    struct dir_contents contents = {0};
    int error = relocate_survey(writer, subject_entry(subject), &subject->info.state, &contents);
    if (error || contents.has_files || !contents.has_sidecars)
        return error;
    if (!writer->is_isolated)
        return ERROR_NEEDS_ISOLATION;
    /* The rescue of the store is still going on in another process, or has failed. */
    bool is_left_behind = user_dirs_is_rescued(writer) &&
                          strcmp(part_of_state(context, subject), USER_STORE_NAME) == 0;
    if (is_left_behind)
        return rescue_and_start_over(writer);
    sys_empty_directory(subject->dir->fd, subject->name);
    return 0;
}
