#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/patch.h"
#include "cli/commands/common/run_choice.h"
#include "cli/commands/common/target.h"
#include "cli/logfile/journal_steps.h"

static int compare_targets(struct history *history, struct resolved_path *older,
                           struct resolved_path *newer, enum patch_form form)
{
    struct node nodes[SIDES];
    int status = target_select(older, &nodes[BEFORE]);
    if (!status)
        status = target_select(newer, &nodes[AFTER]);
    if (status)
        return status;
    if (S_ISDIR(nodes[BEFORE].state.mode) || S_ISDIR(nodes[AFTER].state.mode))
        history_load_tree(history, newer->path);
    /* Both sides bear one name, so that the patch changes a file rather than renaming it. */
    return compare_trees(history, newer->path, nodes, form);
}

static int parse_newer(struct resolved_path *newer, struct history *history, const char *operand,
                       const struct arguments *arguments)
{
    const char *to = option_value(arguments, "to");
    int status = target_parse(newer, history, operand);
    bool has_own_moment = arguments->count == 2 && newer->when_text;
    if (!status && has_own_moment && to)
        return usage_error(arguments->command, "%s already names a moment, so --to can't apply",
                           operand);
    if (status || has_own_moment)
        return status;
    return target_set_when(newer, to ? to : "now");
}

static int diff_run(const char *id, const struct arguments *arguments)
{
    struct journal journal;
    int status = run_load_named(&journal, id);
    if (status)
        return status;
    if (output_is_terminal()) {
        size_t used = 0;
        print_fitted(&used, COLOUR_DIM, "%s: %s", journal_title(&journal),
                     show_text(journal_label(&journal)));
        putchar('\n');
    }
    status = compare_run(&journal, patch_form_of(arguments));
    journal_release(&journal);
    return status;
}

/* A file of that name wins. */
static bool means_run(const char *operand)
{
    char *path = names_run(operand) ? path_resolve(operand, false) : NULL;
    if (!path)
        return false;
    struct history *history = history_open();
    bool is_file = path_is_known(history, path);
    history_close(history);
    free(path);
    return !is_file;
}

static int run_diff(const struct arguments *arguments)
{
    bool has_moment = option_given(arguments, "at") || option_given(arguments, "to");
    if (!has_moment && !arguments->count)
        return diff_run(LAST_RUN, arguments);
    if (!has_moment && arguments->count == 1 && means_run(arguments->operands[0]))
        return diff_run(arguments->operands[0], arguments);

    const char *first = arguments->count ? arguments->operands[0] : ".";
    const char *second = arguments->count == 2 ? arguments->operands[1] : first;
    struct history *history = history_open();
    struct resolved_path older;
    struct resolved_path newer = {0};
    int status = target_parse_at(&older, history, first, arguments);
    if (!status)
        status = parse_newer(&newer, history, second, arguments);
    if (!status)
        status = compare_targets(history, &older, &newer, patch_form_of(arguments));
    resolved_release(&older);
    resolved_release(&newer);
    history_close(history);
    return status;
}

const struct command diff_command = {
    .name = "diff",
    .operands = "[PATH [NEWER]]",
    .summary = "show how a file or tree changed, or what the last run did",
    .description = "Compares a file or tree at two moments, and prints a patch for 'patch -p1'. "
                   "Without a PATH it shows the last run, or with --at or --to the working "
                   "directory. The ID of a run or step may stand for a PATH. The exit status is 0 "
                   "if they are the same, and 1 if they differ.",
    .options =
        (const struct command_option[]){
            {"at", 0, "WHEN", "the older moment (default: -1)"},
            {"to", 0, "WHEN", "the newer moment (default: now)"},
            OPTION_STAT,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback diff --stat", "which files the last run changed, and how much"},
            {"wayback diff notes.txt", "what the last save changed"},
            {"wayback diff src --at 2h --to 1h", "an hour's work on a tree"},
            {"wayback diff notes.txt@v2 notes.txt@v5", "two versions of a file"},
            {0},
        },
    .max_operands = 2,
    .run = run_diff,
};
