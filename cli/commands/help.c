#include <string.h>

#include "cli/commands/commands.h"
#include "cli/commands/manual/manual.h"

static int run_help(const struct arguments *arguments)
{
    const char *topic = arguments->operands[0];
    const struct command *command = topic ? command_find(topic) : NULL;
    if (!topic)
        help_print_overview(stdout);
    else if (command)
        help_print_command(command);
    else if (strcasecmp(topic, "when") == 0)
        help_print_when();
    else
        return fail(STATUS_USAGE, "no help on '%s'; 'wayback help' lists the commands", topic);
    return STATUS_DONE;
}

const struct command help_command = {
    .name = "help",
    .operands = "[COMMAND]",
    .summary = "explain a command, or how to name a moment",
    .description = "Lists the commands, or explains one.",
    .examples =
        (const struct example[]){
            {"wayback help revert", "the options of revert, with examples"},
            {"wayback help when", "the ways to name a moment"},
            {0},
        },
    .max_operands = 1,
    .run = run_help,
};
