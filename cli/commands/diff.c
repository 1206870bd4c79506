#include <sys/stat.h>

#include "cli/commands/commands.h"
#include "cli/commands/common/patch.h"
#include "cli/commands/common/target.h"

static int compare_targets(struct history *history, struct resolved_path *older,
                           struct resolved_path *newer)
{
    /* Both sides bear one name, so that the patch changes a file rather than renaming it. */
    struct side before = {.path = newer->path};
    struct side after = {.path = newer->path};
    int status = target_select(older, &before.node);
    if (!status)
        status = target_select(newer, &after.node);
    if (status)
        return status;
    if (S_ISDIR(before.node.state.mode) || S_ISDIR(after.node.state.mode))
        history_load_tree(history, newer->path);
    return compare_trees(history, &before, &after);
}

static int parse_newer(struct resolved_path *newer, struct history *history,
                       const struct arguments *arguments)
{
    const char *to = option_value(arguments, "to");
    int status = target_parse(newer, history, arguments->operands[arguments->count - 1]);
    bool has_own_moment = arguments->count == 2 && newer->when_text;
    if (!status && has_own_moment && to)
        return usage_error(arguments->command, "%s already names a moment, so --to can't apply",
                           arguments->operands[1]);
    if (status || has_own_moment)
        return status;
    return target_set_when(newer, to ? to : "now");
}

static int run_diff(const struct arguments *arguments)
{
    struct history *history = history_open();
    struct resolved_path older;
    struct resolved_path newer = {0};
    int status = target_parse_at(&older, history, arguments->operands[0], arguments);
    if (!status)
        status = parse_newer(&newer, history, arguments);
    if (!status)
        status = compare_targets(history, &older, &newer);
    resolved_release(&older);
    resolved_release(&newer);
    history_close(history);
    return status;
}

const struct command diff_command = {
    .name = "diff",
    .operands = "PATH [NEWER]",
    .summary = "show how a file or tree changed",
    .description = "Compares a file or tree at two moments, and prints a patch for 'patch -p1'. "
                   "The exit status is 0 if they are the same, and 1 if they differ.",
    .options =
        (const struct command_option[]){
            {"at", 0, "WHEN", "the older moment (default: -1)"},
            {"to", 0, "WHEN", "the newer moment (default: now)"},
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback diff notes.txt", "what the last save changed"},
            {"wayback diff src --at 2h --to 1h", "an hour's work on a tree"},
            {"wayback diff notes.txt@v2 notes.txt@v5", "two versions of a file"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 2,
    .run = run_diff,
};
