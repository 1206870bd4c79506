/* A hidden command: the supervisor of a process that the shim hands over. */
#include "cli/run/supervisor/supervisor.h"

#include <stdlib.h>

#include "cli/commands/commands.h"
#include "cli/run/own_run.h"
#include "launch/supervision.h"

static int run_supervisor(const struct arguments *arguments)
{
    if (!enclosing_run())
        return fail(STATUS_USAGE, "this command is for the shim to use");
    *own_run() = *enclosing_run();
    supervisor_main(strtoull(arguments->operands[0], NULL, 10));
}

const struct command supervisor_command = {
    .name = SUPERVISOR_COMMAND,
    .operands = "GIVEN_RUN",
    .summary = "record a process that has entered a sandbox",
    .description = "The shim starts this outside, just before its process enters.",
    .min_operands = 1,
    .max_operands = 1,
    .flags = COMMAND_HIDDEN,
    .run = run_supervisor,
};
