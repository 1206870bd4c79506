/* Parses targets. selection.c finds what they name. */
#include "cli/commands/common/target.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/history/snapshots.h"

static bool is_moment(enum when_verdict verdict)
{
    return verdict == WHEN_FIXED || verdict == WHEN_RELATIVE;
}

static int parse_when(const char *text, struct when *when)
{
    enum when_verdict verdict = when_resolve(text, when);
    if (is_moment(verdict))
        return STATUS_DONE;
    if (verdict == WHEN_IMPOSSIBLE)
        message("impossible WHEN '%s': there is no such date or time, or it is out of range", text);
    else if (verdict == WHEN_NAMED)
        message("unknown WHEN '%s': it is not a time or a version, and no snapshot has that name",
                text);
    else
        message("unknown WHEN '%s'", text);
    hint("try -1, v3, 10m, 14:30 or 2026-12-20; 'wayback help when' lists every form%s",
         verdict == WHEN_NAMED ? ", and 'wayback snapshot --list' the names" : "");
    return STATUS_USAGE;
}

int target_set_when(struct target *target, const char *text)
{
    free(target->when_text);
    target->when_text = memory_string(text);
    target->anchor_length = strlen(target->path);
    return parse_when(text, &target->when);
}

static uint32_t live_mode(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 ? info.state.mode : 0;
}

/* Takes over `path`, which may be relative to the working directory. */
static int move_to(struct target *target, char *path, bool follow)
{
    char *resolved = operand_resolve(path, follow);
    free(path);
    if (!resolved)
        return STATUS_FAILED;
    free(target->path);
    target->path = resolved;
    if (target->anchor_length > strlen(resolved))
        target->anchor_length = strlen(resolved);
    return STATUS_DONE;
}

/* Returns the @ in the last part of `path` that begins a WHEN, or NULL. */
static char *find_shift(struct history *history, char *path)
{
    char *at = strrchr(path, '@');
    if (!at || at < path_name(path) || !at[1] || path_is_known(history, path))
        return NULL;
    struct when unused;
    if (is_moment(when_resolve(at + 1, &unused)))
        return at;
    /* After a real name, it is a mistyped WHEN rather than a name that never existed. */
    *at = '\0';
    bool follows_real_name = at > path_name(path) && path_is_known(history, path);
    *at = '@';
    return follows_real_name ? at : NULL;
}

static bool names_version_of_file(struct history *history, const char *file, const char *path)
{
    struct when when;
    return when_parse(path_name(path), 0, &when) == WHEN_FIXED && when.kind == WHEN_VERSION &&
           !S_ISDIR(live_mode(file)) && !path_is_known(history, path) &&
           path_is_known(history, file);
}

static int enter(struct target *target, struct history *history, const char *part, bool is_last)
{
    char *next = path_join(target->path, part);
    if (is_last && names_version_of_file(history, target->path, next)) {
        free(next);
        return target_set_when(target, part);
    }
    char *shift = find_shift(history, next);
    const char *when_text = shift ? strrchr(part, '@') + 1 : NULL;
    if (shift)
        *shift = '\0';
    /* Beneath a shifted directory, today's links say nothing about the path. */
    if (target->when_text && !shift && strcmp(part, "..") != 0) {
        free(target->path);
        target->path = next;
        return STATUS_DONE;
    }
    int status = move_to(target, next, !is_last);
    return status || !when_text ? status : target_set_when(target, when_text);
}

/* Where the target leads if it is a link today, and not beneath a shifted directory; or NULL. */
static char *link_end(const struct target *target)
{
    bool is_anchor = !target->when_text || !target->path[target->anchor_length];
    return is_anchor && S_ISLNK(live_mode(target->path)) ? path_resolve(target->path, true) : NULL;
}

/* Takes over `path`. */
static void replace_path(struct target *target, char *path)
{
    free(target->path);
    target->path = path;
    target->anchor_length = strlen(path);
}

/* What was written through a link is in the history of the file that it leads to. */
static void follow_unchanged_link(struct target *target, struct history *history)
{
    char *end = link_end(target);
    if (end && !S_ISDIR(live_mode(end)) && !path_has_history(history, target->path) &&
        path_has_history(history, end))
        replace_path(target, end);
    else
        free(end);
}

void target_enter_link(struct target *target)
{
    char *end = link_end(target);
    if (end && S_ISDIR(live_mode(end)))
        replace_path(target, end);
    else
        free(end);
}

int target_parse(struct target *target, struct history *history, const char *operand)
{
    *target = (struct target){0};
    if (!operand[0])
        return fail(STATUS_USAGE, "an empty word is not a path");
    int status = move_to(target, memory_string(operand[0] == '/' ? "/" : "."), true);
    char *parts = memory_string(operand);
    char *rest = parts;
    for (char *part; !status && (part = strsep(&rest, "/"));)
        if (part[0] && strcmp(part, ".") != 0)
            status = enter(target, history, part, !rest);
    free(parts);
    if (!status)
        follow_unchanged_link(target, history);
    return status;
}

/* Gives the WHEN that the options name, for the caller to free, or NULL. */
static int when_from_options(const struct arguments *arguments, char **text)
{
    const char *date = option_value(arguments, "date");
    const char *written = date ? date : option_value(arguments, "at");
    uint64_t changes = 0;
    int status = option_number(arguments, "changes", &changes);
    *text = NULL;
    if (status)
        return status;
    if (changes && date)
        return usage_error(arguments->command, "-n and -d don't go together");
    if (changes)
        *text = memory_format("c%" PRIu64, changes);
    else if (written)
        *text = memory_string(written);
    return STATUS_DONE;
}

int target_parse_at(struct target *target, struct history *history, const char *operand,
                    const struct arguments *arguments)
{
    *target = (struct target){0};
    char *at = NULL;
    int status = when_from_options(arguments, &at);
    if (!status)
        status = target_parse(target, history, operand);
    if (!status && !target->when_text)
        status = target_set_when(target, at ? at : DEFAULT_WHEN);
    else if (!status && at)
        status = fail(STATUS_USAGE, "%s already names a moment, so '%s' can't apply", operand, at);
    free(at);
    return status;
}

void target_release(struct target *target)
{
    free(target->path);
    free(target->when_text);
    *target = (struct target){0};
}

char *operand_resolve(const char *operand, bool follow)
{
    char *path = path_resolve(operand, follow);
    if (!path)
        message("'%s': %s", operand, strerror(errno));
    return path;
}

char *operand_without_when(const char *operand)
{
    struct history *history = history_open();
    struct target target;
    char *path = target_parse(&target, history, operand) ? NULL : memory_string(target.path);
    target_release(&target);
    history_close(history);
    return path;
}
