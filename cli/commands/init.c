#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/target.h"
#include "layout.h"

static int refuse_store(const char *directory, int error)
{
    return fail(STATUS_FAILED, "can't make a store in %s: %s", show_path(directory),
                strerror(-error));
}

static int make_store(const char *directory, bool dry_run)
{
    struct file_info info;
    int error = path_stat(directory, &info);
    if (error || !S_ISDIR(info.state.mode))
        return refuse_store(directory, error ? error : -ENOTDIR);
    if (strstr(directory, HISTORY_MARK))
        return fail(STATUS_FAILED, "%s is part of Wayback's own history", show_path(directory));
    char *store = path_join(directory, STORE_NAME);
    bool existed = path_mode(store) != 0;
    /* Also for a store that exists, as there may be sidecars to gather. */
    error = dry_run ? 0 : layout_make_store(directory);
    if (!error && existed)
        printf("There is already a store at %s\n", show_text(store));
    else if (!error)
        printf("%s a store at %s\n", dry_run ? "Would make" : "Made", show_text(store));
    free(store);
    return error ? refuse_store(directory, error) : STATUS_DONE;
}

static int run_init(const struct arguments *arguments)
{
    const char *operand = arguments->count ? arguments->operands[0] : ".";
    char *directory = operand_resolve(operand, true);
    if (!directory)
        return STATUS_FAILED;
    int status = make_store(directory, option_given(arguments, "dry-run"));
    free(directory);
    return status;
}

const struct command init_command = {
    .name = "init",
    .operands = "[DIR]",
    .summary = "keep a tree's history in one hidden place",
    .description = "Makes a store in DIR, and gathers into it the logs that lie beside the files "
                   "beneath. A tree with a store is versioned wherever it is. Wayback works "
                   "without one.",
    .options = (const struct command_option[]){OPTION_DRY_RUN, OPTION_YES, {0}},
    .examples =
        (const struct example[]){{"wayback init ~/thesis", "no more logs beside its files"}, {0}},
    .max_operands = 1,
    .run = run_init,
};
