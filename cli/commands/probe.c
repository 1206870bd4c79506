/* A hidden command: the program whose changes `status` watches, to see which routes are covered. */
#include "cli/run/supervisor/probe.h"

#include <stdlib.h>

#include "cli/commands/commands.h"
#include "launch/supervision.h"

static int run_probe(const struct arguments *arguments)
{
    if (!getenv(PROBE_VARIABLE))
        return fail(STATUS_USAGE, "this command is for 'wayback status' to use");
    return probe_overwrite(arguments->operands[0]) ? STATUS_DONE : STATUS_FAILED;
}

const struct command probe_command = {
    .name = PROBE_COMMAND,
    .operands = "ROUTE",
    .summary = "make a trial change",
    .description = "'wayback status' starts this in a scratch folder.",
    .min_operands = 1,
    .max_operands = 1,
    .flags = COMMAND_HIDDEN,
    .run = run_probe,
};
