/* `wayback shift`: answers the shim's questions about time-shifted paths. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/path_past.h"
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
static int64_t time_to_next_change(const struct sight *sight, int64_t now)
{
    struct next_change next = {.after = sight->when.value, .time = now};
    history_walk(sight->history, sight->anchor, GRAIN_CHANGES, note_next_change, &next);
    return next.time - next.after;
}

static void set_witness(struct past_reply *reply, const char *path)
{
    text_copy(reply->witness, sizeof reply->witness, path);
    reply->witness_print = past_fingerprint(path);
}

static void set_validity(struct past_reply *reply, struct sight *sight, int64_t asked)
{
    int64_t validity = LONGEST_VALIDITY;
    struct when unused;
    enum when_verdict form = when_parse(sight->when_text, asked, &unused);
    if (sight->kind == SIGHT_VERSIONS || sight->when.kind != WHEN_TIME) {
        /* Writes in a burst count as changes, but do not end a watch. */
        if (!sight->watch || (sight->kind == SIGHT_PAST && sight->when.kind == WHEN_CHANGES_BACK))
            return;
        reply->watch = sight->watch;
        set_witness(reply, sight->anchor);
    } else if (sight->when.value >= asked) {
        return;
    } else if (form == WHEN_NAMED) {
        set_witness(reply, arena_format(&sight->arena, "%s/snapshots/%s",
                                        layout_state_directory(false), sight->when_text));
    } else if (form == WHEN_RELATIVE) {
        int64_t left = time_to_next_change(sight, asked);
        validity = left < validity ? left : validity;
    }
    reply->valid_until = asked + validity;
}

static int serve(struct past_reply *reply, struct sight *sight, int64_t asked)
{
    if (sight->kind == SIGHT_PRESENT) {
        struct file_info unused;
        if (path_stat(sight->path, &unused) == 0)
            text_copy(reply->path, sizeof reply->path, sight->path);
        return 0;
    }
    if (sight->kind == SIGHT_PAST && sight->node.presence != NODE_PRESENT)
        return sight->node.presence == NODE_ABSENT ? -ENOENT : -EIO;
    bool is_directory = sight->kind == SIGHT_VERSIONS || S_ISDIR(sight->node.state.mode);
    char *path = NULL;
    int error = build_in_cache(sight, &path);
    if (!error && strlen(path) >= sizeof reply->path)
        error = -ENAMETOOLONG;
    if (!error)
        text_copy(reply->path, sizeof reply->path, path);
    if (!error && is_directory)
        set_validity(reply, sight, asked);
    free(path);
    return error;
}

static bool is_beneath_shifted_directory(const struct sight *sight)
{
    return sight->kind == SIGHT_PAST && sight->anchor_node.presence == NODE_PRESENT &&
           S_ISDIR(sight->anchor_node.state.mode) && !sight_is_anchor(sight);
}

/* A name that is only about to be made, or that lies in a deleted file's place, is not the past. */
static bool is_read_only(const struct sight *sight, int error, bool creates)
{
    struct file_info file;
    if (sight->kind == SIGHT_PRESENT)
        return false;
    if (is_beneath_shifted_directory(sight))
        return true;
    if (sight->is_version_of_file)
        return !error && path_stat(sight->anchor, &file) == 0;
    if (sight->was_in_versions)
        return true;
    if (error || creates)
        return false;
    return sight->kind == SIGHT_VERSIONS ? path_has_history(sight->history, sight->anchor)
                                         : sight->node.presence == NODE_PRESENT;
}

/* A link is to keep showing one moment. Names and versions stay as they were written. */
static void pin(struct past_reply *reply, struct sight *sight)
{
    struct when when;
    if (sight->kind != SIGHT_PAST || sight->node.presence != NODE_PRESENT ||
        sight->is_version_of_file)
        return;
    enum when_verdict form = when_parse(sight->when_text, sys_now(), &when);
    if (form == WHEN_RELATIVE ||
        (form == WHEN_FIXED && when.kind != WHEN_TIME && when.kind != WHEN_VERSION))
        text_copy(reply->path, sizeof reply->path, sight_fixed_when(sight));
}

static int answer(struct past_reply *reply, const char *purpose, const char *path, bool follow)
{
    int64_t asked = sys_now();
    struct sight sight;
    int error = sight_resolve(&sight, path, follow);
    bool creates = strcmp(purpose, "create") == 0;
    if (creates || strcmp(purpose, "change") == 0)
        error = is_read_only(&sight, error, creates) ? -EROFS : 0;
    else if (!error && strcmp(purpose, "pin") == 0)
        pin(reply, &sight);
    else if (!error)
        error = serve(reply, &sight, asked);
    /* A program that looks before it makes db@2026-12-20 must learn that the name is free. */
    if (error == -EIO && strcmp(purpose, "look") == 0 && sight_is_anchor(&sight) && !sight.rest[0])
        error = 0;
    sight_release(&sight);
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
