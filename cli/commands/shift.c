/* `wayback shift`: answers the shim's questions about time-shifted paths. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/command.h"
#include "cli/history/history.h"
#include "cli/history/resolve.h"
#include "cli/history/when.h"
#include "cli/restore/cache_build.h"
#include "layout.h"
#include "past.h"

/* Bounds what a change made without the shim can leave out of date. */
#define LONGEST_VALIDITY (30 * NANOS_PER_SECOND)

struct next_change {
    int64_t after;
    int64_t time;
};

static bool note_next_change(void *context, const struct row *row)
{
    struct next_change *next = context;
    if (row->time > next->after && row->time < next->time)
        next->time = row->time;
    return row->time > next->after;
}

/* An age moves with the clock, and shows the same until it reaches the tree's next change. */
static int64_t time_to_next_change(const struct resolved_path *resolved, int64_t now)
{
    struct next_change next = {.after = resolved->when.value, .time = now};
    history_walk(resolved->history, resolved->anchor, GRAIN_CHANGES, note_next_change, &next);
    return next.time - next.after;
}

static void depend_on(struct past_reply *reply, const char *path)
{
    text_copy(reply->dependency, sizeof reply->dependency, path);
    reply->dependency_print = past_fingerprint(path);
}

/* Says how long the shim may keep the answer for a directory. Without that, it asks each time. */
static void set_validity(struct past_reply *reply, struct resolved_path *resolved, int64_t asked)
{
    int64_t validity = LONGEST_VALIDITY;
    if (resolved->view == VIEW_VERSIONS || resolved->when.kind != WHEN_TIME) {
        /* Writes in a burst count as changes, but do not end a watch. */
        bool counts_changes =
            resolved->view == VIEW_PAST && resolved->when.kind == WHEN_CHANGES_BACK;
        if (!resolved->watch || counts_changes)
            return;
        reply->watch = resolved->watch;
        depend_on(reply, resolved->anchor);
    } else if (resolved->when.value >= asked) {
        return;
    } else if (resolved->verdict == WHEN_SNAPSHOT) {
        char *snapshot =
            memory_format("%s/snapshots/%s", layout_state_directory(false), resolved->when_text);
        depend_on(reply, snapshot);
        free(snapshot);
    } else if (resolved->verdict == WHEN_RELATIVE) {
        int64_t left = time_to_next_change(resolved, asked);
        validity = left < validity ? left : validity;
    }
    reply->valid_until = asked + validity;
}

static int serve(struct past_reply *reply, struct resolved_path *resolved, int64_t asked)
{
    if (resolved->view == VIEW_PRESENT) {
        struct file_info unused;
        if (path_stat(resolved->path, &unused) == 0)
            text_copy(reply->path, sizeof reply->path, resolved->path);
        return 0;
    }
    if (resolved->view == VIEW_PAST && resolved->node.presence != NODE_PRESENT)
        return resolved->node.presence == NODE_ABSENT ? -ENOENT : -EIO;
    bool is_directory = resolved->view == VIEW_VERSIONS || S_ISDIR(resolved->node.state.mode);
    char *path = NULL;
    int error = build_in_cache(resolved, &path);
    if (!error && strlen(path) >= sizeof reply->path)
        error = -ENAMETOOLONG;
    if (!error)
        text_copy(reply->path, sizeof reply->path, path);
    if (!error && is_directory)
        set_validity(reply, resolved, asked);
    free(path);
    return error;
}

static bool is_beneath_shifted_directory(const struct resolved_path *resolved)
{
    return resolved->view == VIEW_PAST && resolved->anchor_node.presence == NODE_PRESENT &&
           S_ISDIR(resolved->anchor_node.state.mode) && !resolved_is_anchor(resolved);
}

/*
 * Whether a call that changes the path is aimed at the past. It is not if it only makes a real name
 * with an @, or one beneath the path of a file that has been deleted.
 */
static bool is_read_only(const struct resolved_path *resolved, int error, bool creates)
{
    struct file_info file;
    if (resolved->view == VIEW_PRESENT)
        return false;
    if (is_beneath_shifted_directory(resolved))
        return true;
    if (resolved->is_version_of_file)
        return !error && path_stat(resolved->anchor, &file) == 0;
    if (resolved->was_in_versions)
        return true;
    if (error || creates)
        return false;
    return resolved->view == VIEW_VERSIONS ? path_has_history(resolved->history, resolved->anchor)
                                           : resolved->node.presence == NODE_PRESENT;
}

/* A link is to keep showing one moment. Names and versions stay as they were written. */
static void pin(struct past_reply *reply, struct resolved_path *resolved)
{
    if (resolved->view != VIEW_PAST || resolved->node.presence != NODE_PRESENT ||
        resolved->is_version_of_file)
        return;
    enum when_kind kind = resolved->when.kind;
    bool counts_back = kind == WHEN_VERSIONS_BACK || kind == WHEN_CHANGES_BACK;
    if (resolved->verdict == WHEN_RELATIVE || counts_back)
        text_copy(reply->path, sizeof reply->path, resolved_fixed_when(resolved));
}

static int answer(struct past_reply *reply, const char *purpose, const char *path, bool follow)
{
    int64_t asked = sys_now();
    /* Cutting off the front of a path in the cache leaves a shifted path for the same thing. */
    const char *entry = strstr(path, "/" PAST_PREFIX);
    if (entry)
        path = strchrnul(entry + 1, '/');
    struct history *history = history_open();
    struct resolved_path resolved;
    int error = resolve_for_program(&resolved, history, path, follow);
    bool creates = strcmp(purpose, "create") == 0;
    if (creates || strcmp(purpose, "change") == 0)
        error = is_read_only(&resolved, error, creates) ? -EROFS : 0;
    else if (!error && strcmp(purpose, "pin") == 0)
        pin(reply, &resolved);
    else if (!error)
        error = serve(reply, &resolved, asked);
    /* A program that looks before it makes db@2026-12-20 must learn that the name is free. */
    bool ends_in_when = resolved_is_anchor(&resolved) && !resolved.is_unfinished;
    if (error == -EIO && ends_in_when && strcmp(purpose, "look") == 0)
        error = 0;
    resolved_release(&resolved);
    history_close(history);
    /* The host's own error already says that there is no such thing. */
    return error == -ENOENT ? 0 : error;
}

static int run_shift(const struct arguments *arguments)
{
    const char *path = arguments->operands[1];
    if (path[0] != '/')
        return usage_error(arguments->command, "'%s' is not an absolute path", path);
    /* The host's mask is meant for the host's files. */
    umask(S_IRWXG | S_IRWXO);
    struct past_reply *reply = memory_zeroed(sizeof *reply);
    reply->magic = PAST_REPLY_MAGIC;
    reply->error =
        -answer(reply, arguments->operands[0], path, !option_given(arguments, "no-follow"));
    bool is_sent = fwrite(reply, sizeof *reply, 1, stdout) == 1;
    free(reply);
    return is_sent ? STATUS_DONE : STATUS_FAILED;
}

const struct command shift_command = {
    .name = "shift",
    .operands = "look|read|change|create|pin PATH",
    .summary = "serve a time-shifted path to the shim",
    .description = "Rebuilds what PATH names in the cache, and tells the shim where, in binary.",
    .options =
        (const struct command_option[]){
            {"no-follow", 0, NULL, "do not follow a symbolic link at the end of PATH"},
            {0},
        },
    .examples = (const struct example[]){{0}},
    .min_operands = 2,
    .max_operands = 2,
    .flags = COMMAND_HIDDEN,
    .run = run_shift,
};
