#include <stdlib.h>

#include "cli/base/memory.h"
#include "cli/base/show.h"
#include "cli/base/terminal.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/collecting.h"
#include "cli/commands/common/target.h"
#include "cli/logfile/left_homes.h"

/* Shows first which other paths would be reached. */
static bool is_confirmed(char *const *paths, size_t count, struct forget_options options)
{
    options.dry_run = true;
    if (forget_paths(paths, count, &options) && count == 1)
        return false;
    return confirm("Erase all history of %s%s? That can't be undone.",
                   count == 1 ? path_shortened(paths[0]) : show_count(count, "path"),
                   options.recursive ? ", and of all that is or was beneath" : "");
}

static int run_forget(const struct arguments *arguments)
{
    struct forget_options options = {
        .recursive = option_given(arguments, "recursive"),
        .dry_run = option_given(arguments, "dry-run"),
        .widens = true,
    };
    char **paths = memory_zeroed(arguments->count * sizeof *paths);
    int status = STATUS_DONE;
    for (size_t i = 0; i < arguments->count; i++) {
        paths[i] = operand_resolve(arguments->operands[i], false);
        if (paths[i])
            left_homes_seek(paths[i]);
        else
            status = STATUS_FAILED;
    }
    if (!status && confirmation_is_needed(arguments) &&
        !is_confirmed(paths, arguments->count, options))
        status = STATUS_FAILED;
    if (!status)
        status = forget_paths(paths, arguments->count, &options);
    for (size_t i = 0; i < arguments->count; i++)
        free(paths[i]);
    free(paths);
    return status;
}

const struct command forget_command = {
    .name = "forget",
    .operands = "PATH...",
    .summary = "erase history for good, and leave the file",
    .description =
        "Erases every earlier version of each PATH, live or deleted, also under the names that it "
        "had before, through its hard links, and in a database's journals and an editor's swap and "
        "backup files. A symbolic link stands for its file too. Every other path that is reached "
        "is listed. The arguments of the commands that changed it are erased, as they may hold its "
        "text.\nLive files stay, and so do copies, which are named where they can be told.",
    .options =
        (const struct command_option[]){
            {"recursive", 'r', NULL, "forget a directory, and all that is or was in it"},
            OPTION_DRY_RUN,
            OPTION_YES,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback forget .env", "erase the old passwords in one file"},
            {"wayback forget -r build", "erase the history of a whole tree"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .run = run_forget,
};
