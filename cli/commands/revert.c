/* `revert`, and the link vrevert. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/confirm.h"
#include "cli/commands/common/target.h"

struct reversion {
    struct history *history;
    struct resolved_path *operands;
    struct restore_target *targets;
    size_t count;
};

static enum restore_outcome perform(void *context, const struct restore_options *options)
{
    struct reversion *reversion = context;
    return restore_revert(reversion->history, reversion->targets, reversion->count, options);
}

static int compare_paths(const void *left, const void *right)
{
    return strcmp(((const struct resolved_path *)left)->path,
                  ((const struct resolved_path *)right)->path);
}

/* Beneath a shifted directory, a part of the path may have become a link since. */
static int check_still_direct(const char *path)
{
    char *resolved = path_resolve(path, false);
    int error = resolved ? 0 : errno;
    if (error && error != ELOOP)
        return fail(STATUS_FAILED, "%s: %s", show_path(path), strerror(error));
    bool is_direct = resolved && strcmp(resolved, path) == 0;
    free(resolved);
    if (is_direct)
        return STATUS_DONE;
    return fail(STATUS_FAILED, "%s now leads through a symbolic link; revert that first",
                show_path(path));
}

/* Wrong usage stops everything. A path that can't be found is left out, as rm would. */
static int select_targets(struct reversion *reversion, const struct arguments *arguments)
{
    size_t operand_count = arguments->count;
    qsort(reversion->operands, operand_count, sizeof *reversion->operands, compare_paths);
    int worst = STATUS_DONE;
    for (size_t i = 0; i < operand_count; i++) {
        struct resolved_path *operand = &reversion->operands[i];
        if (i && compare_paths(operand - 1, operand) == 0) {
            if (strcmp(operand[-1].when_text, operand->when_text) == 0)
                continue;
            reversion->count = 0;
            return fail(STATUS_USAGE, "%s is named twice, at different moments", operand->path);
        }
        struct restore_target *target = &reversion->targets[reversion->count];
        target->path = operand->path;
        int status = target_check_direct(operand);
        if (!status)
            status = target_select(operand, &target->node);
        target->is_version = when_counts_versions(operand->when);
        if (status == STATUS_PARTIAL)
            report_rule(arguments, target->node.rule);
        if (!status)
            status = check_still_direct(operand->path);
        reversion->count += status == STATUS_DONE;
        worst = status_worst(worst, status);
    }
    return worst;
}

static int run_revert(const struct arguments *arguments)
{
    struct reversion reversion = {
        .history = history_open(),
        .operands = memory_zeroed(arguments->count * sizeof *reversion.operands),
        .targets = memory_zeroed(arguments->count * sizeof *reversion.targets),
    };
    int status = STATUS_DONE;
    for (size_t i = 0; !status && i < arguments->count; i++)
        status = target_parse_at(&reversion.operands[i], reversion.history, arguments->operands[i],
                                 arguments);
    if (!status)
        status = select_targets(&reversion, arguments);
    struct restoration restoration = {
        .activity = "Reverting",
        .question = "Revert?",
        .perform = perform,
        .context = &reversion,
        .keep_times = option_given(arguments, "keep-times"),
        .force = option_given(arguments, "force"),
    };
    if (reversion.count)
        status = status_worst(status, confirm_and_restore(&restoration, arguments));
    for (size_t i = 0; i < arguments->count; i++)
        resolved_release(&reversion.operands[i]);
    free(reversion.operands);
    free(reversion.targets);
    history_close(reversion.history);
    return status;
}

const struct command revert_command = {
    .name = "revert",
    .operands = "PATH...",
    .summary = "put files or trees back as they were",
    .description = "Makes each path what it was, deleted ones too. For a directory, -1 is the tree "
                   "before the last run that changed it.\nA revert is recorded like any other "
                   "change, so 'wayback undo' or a second revert takes it back.",
    .options =
        (const struct command_option[]){
            OPTION_AT,
            {"keep-times", 0, NULL, "give rewritten files their old mtime, not a new one"},
            {"force", 'f', NULL, "override conflicts, such as a file that is open for writing"},
            OPTION_DRY_RUN,
            OPTION_YES,
            OPTION_VERBOSE,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback revert notes.txt src", "bring back an overwritten file and a deleted tree"},
            {"wayback revert . --at 14:30 --dry-run", "see what going back to 14:30 would do"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_CHANGES_FILES,
    .run = run_revert,
};

const struct command vrevert_command = {
    .name = "vrevert",
    .operands = "PATH...",
    .summary = "put files back as they were",
    .description = "Works as 'wayback revert' does. Without -n or -d, it goes one version back.",
    .options =
        (const struct command_option[]){
            OPTION_CHANGES, OPTION_DATE, OPTION_DRY_RUN, OPTION_YES, OPTION_VERBOSE, {0}},
    .examples = (const struct example[]){{"vrevert -n 2 notes.txt", "take back two changes"}, {0}},
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_IS_LINK | COMMAND_CHANGES_FILES,
    .run = run_revert,
};
