#include "cli/commands/commands.h"
#include "cli/commands/common/checksumming.h"
#include "cli/commands/common/keeping.h"
#include "cli/commands/common/rule_files.h"
#include "cli/commands/common/run_summary.h"
#include "cli/run/agents.h"
#include "cli/run/runner.h"

static void finish_run(const struct journal *journal)
{
    run_report_end(journal);
    if (journal)
        checksum_ended_run(journal);
}

static int run_program(const struct arguments *arguments)
{
    static struct inherited inherited;
    if (option_given(arguments, "max-size") && !option_given(arguments, "keep"))
        return usage_error(arguments->command, "--max-size goes with --keep");
    if (!runner_begin(&inherited, arguments->operands))
        return STATUS_FAILED;
    rule_files_check_here();
    agent_warn_of_server(arguments->operands);
    bool supervise = option_given(arguments, "supervise");
    if (option_given(arguments, "keep"))
        return run_kept(&inherited, arguments, arguments->operands, supervise, NULL, finish_run);
    return runner_run(&inherited, arguments->operands, supervise, finish_run);
}

const struct command run_command = {
    .name = "run",
    .operands = "[--] COMMAND...",
    .summary = "run a command so that it can be undone",
    .description = "Runs COMMAND and all its descendants as one run, which 'wayback undo' takes "
                   "back. Its exit status, signals, terminal and standard streams pass through. "
                   "On a terminal, one line at the end counts what changed.\n"
                   "Programs that make their own system calls, static ones and those in a "
                   "sandbox need no option.",
    .options =
        (const struct command_option[]){
            {"keep", 0, NULL, "first keep the working directory; then list what changed unseen"},
            OPTION_MAX_SIZE,
            {"supervise", 0, NULL, "put it and all that it starts under a supervisor"},
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback run -- ./cleanup.sh", "run a script that you may regret"},
            {"wayback run -- sh -c 'sort list > sorted'", "include a redirection in the run"},
            {"wayback run --keep -- docker compose up", "also cover what a daemon does here"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_TAKES_PROGRAM,
    .run = run_program,
};
