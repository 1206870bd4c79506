/* A hidden command: does for a wrapped shell's command line what `run` does when its run ends. */
#include "cli/gc/checksum.h"

#include <stdint.h>

#include "cli/base/numbers.h"
#include "cli/commands/commands.h"
#include "launch/companion.h"

static int run_checksum(const struct arguments *arguments)
{
    uint64_t id;
    struct journal journal;
    if (!count_parse(arguments->operands[0], &id) || !journal_load_by_id(&journal, id))
        return fail(STATUS_USAGE, "this command is for the shim to use");
    checksum_run(&journal, UINT64_MAX);
    journal_release(&journal);
    return STATUS_DONE;
}

const struct command checksum_command = {
    .name = CHECKSUM_COMMAND,
    .operands = "RUN_TIME",
    .summary = "give checksums to the files that a run has changed",
    .description = "The shim starts this in the background, after a command line.",
    .min_operands = 1,
    .max_operands = 1,
    .flags = COMMAND_HIDDEN,
    .run = run_checksum,
};
