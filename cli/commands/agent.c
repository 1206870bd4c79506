#include "cli/commands/commands.h"
#include "cli/commands/common/checksumming.h"
#include "cli/commands/common/keeping.h"
#include "cli/commands/common/rule_files.h"
#include "cli/commands/common/run_summary.h"
#include "cli/run/agents.h"
#include "cli/run/runner.h"

static struct agent_session session;

static void begin_session(void)
{
    agent_set_state_apart(&session);
}

static void finish_session(const struct journal *journal)
{
    agent_disconnect(&session);
    run_report_end(journal);
    if (journal)
        checksum_ended_run(journal);
}

static int run_agent(const struct arguments *arguments)
{
    static struct inherited inherited;
    if (!runner_begin(&inherited, arguments->operands))
        return STATUS_FAILED;
    rule_files_check_here();
    /* Also for an agent with hooks, which may yet refuse them: see journal_steps.c. */
    inherited.run.flags |= RUN_SHELL_STEPS;
    session = agent_find(arguments->operands);
    if (agent_starts_in_shell(&session))
        inherited.run.flags |= RUN_IS_SHELL;
    agent_connect(&session);
    int status = run_kept(&inherited, arguments, session.argv, option_given(arguments, "supervise"),
                          begin_session, finish_session);
    agent_disconnect(&session);
    return status;
}

const struct command agent_command = {
    .name = "agent",
    .operands = "[--] COMMAND...",
    .summary = "run a coding agent so that each of its steps can be undone",
    .description =
        "Keeps the working directory, then runs COMMAND as one run with steps. With claude, codex, "
        "opencode and gemini, each prompt and tool call is a step, and the agent's own login, "
        "transcripts and caches are no part of the run. Your settings and hooks stay as they "
        "are.\nWith any other program, or where the agent refuses hooks, each shell command that "
        "it starts is a step.",
    .options =
        (const struct command_option[]){
            OPTION_MAX_SIZE,
            {"supervise", 0, NULL, "put it and all that it starts under a supervisor"},
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback agent codex", "then 'wayback runs ID --steps' and 'wayback undo ID.N'"},
            {"wayback agent -- ./my-agent --yes", "any other program"},
            {0},
        },
    .min_operands = 1,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_TAKES_PROGRAM,
    .run = run_agent,
};
