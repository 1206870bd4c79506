#include <stdlib.h>
#include <unistd.h>

#include "cli/commands/commands.h"
#include "cli/commands/common/keeping.h"
#include "cli/commands/common/target.h"
#include "cli/logfile/known_directories.h"
#include "launch/companion.h"

static int run_keep(const struct arguments *arguments)
{
    char *directory = operand_resolve(arguments->count ? arguments->operands[0] : ".", true);
    int status = directory ? keep_directory(directory, arguments) : STATUS_FAILED;
    free(directory);
    /* One who only keeps has no run at whose end retention would be applied. */
    if (!option_given(arguments, "dry-run") && sweep_is_overdue(0))
        companion_detach((char *[]){(char *)runner_cli_path(), "gc", "--auto", NULL}, environ);
    return status;
}

const struct command keep_command = {
    .name = "keep",
    .operands = "[DIR]",
    .summary = "save a tree as it is, against any change",
    .description =
        "Saves whole every file in DIR that is not yet saved as it is now. The tree then comes "
        "back as it is at this moment, even if a daemon, a container or sudo changes it without "
        "Wayback.\nIt passes over what is excluded, and what can be built again, such as "
        "node_modules. If more than 1 GiB is new, it asks on a terminal, and otherwise leaves out "
        "the largest files. What it leaves out is listed, and the exit status is then 3.",
    .options =
        (const struct command_option[]){
            OPTION_MAX_SIZE,
            {"verbose", 'v', NULL, "list all that is passed over or left out"},
            OPTION_DRY_RUN,
            OPTION_YES,
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback keep && docker compose up", "later: wayback revert ."},
            {"wayback keep ~/photos --max-size off", "keep all of a large tree"},
            {0},
        },
    .max_operands = 1,
    .run = run_keep,
};
