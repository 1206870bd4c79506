#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/show.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/rule_files.h"
#include "cli/commands/common/run_summary.h"
#include "cli/logfile/journal.h"
#include "cli/run/own_run.h"
#include "cli/run/runner.h"
#include "cli/run/shells.h"

enum {
    SHELL_WORD_LIMIT = 3 /* its name, and the two words that its `prepare` may add */
};

static const char *usual_shell(void)
{
    const char *chosen = getenv("SHELL");
    if (chosen && chosen[0])
        return chosen;
    const struct passwd *user = getpwuid(getuid());
    return user && user->pw_shell[0] ? user->pw_shell : "/bin/sh";
}

/* Its output replaces the user's shell, so it is empty unless the new one can start. */
static int print_init(const struct arguments *arguments, struct inherited *inherited)
{
    const char *name = option_value(arguments, "init");
    const struct shell *shell = shell_find(name);
    if (!shell)
        return usage_error(arguments->command, "--init takes bash, zsh or fish, not '%s'", name);
    if (launch_is_disabled(environ))
        return STATUS_DONE;
    if (!runner_begin(inherited, NULL))
        return STATUS_FAILED;
    char *command = memory_format("%s shell%s", show_word(runner_cli_path()),
                                  option_given(arguments, "supervise") ? " --supervise" : "");
    shell->print_init(command);
    free(command);
    return STATUS_DONE;
}

/* Takes the CLI's place. Between command lines, the shell belongs to a run that is not listed. */
static int exec_wrapped(struct inherited *inherited, const struct shell *shell, char **argv,
                        bool supervise)
{
    runner_collect_later(journal_newest_number(), false);
    inherited->run.session = inherited->run.id;
    if (!shell->prepare(argv + 1)) {
        hint("this whole shell will be one run");
        return runner_run(inherited, argv, supervise, run_report_end);
    }
    inherited->run.flags = RUN_UNLISTED;
    char *pid = memory_format("%d", getpid());
    setenv(SHELL_VARIABLE, pid, true);
    free(pid);
    return runner_exec(inherited, argv, supervise);
}

static int run_shell(const struct arguments *arguments)
{
    static struct inherited inherited;
    if (option_given(arguments, "init"))
        return print_init(arguments, &inherited);
    char *argv[SHELL_WORD_LIMIT + 1] = {arguments->count ? arguments->operands[0]
                                                         : (char *)usual_shell()};
    if (!runner_begin(&inherited, argv))
        return STATUS_FAILED;
    rule_files_check_here();
    const struct shell *shell = shell_find(argv[0]);
    bool supervise = option_given(arguments, "supervise");
    if (shell && isatty(STDIN_FILENO) && isatty(STDERR_FILENO))
        return exec_wrapped(&inherited, shell, argv, supervise);
    if (isatty(STDIN_FILENO))
        message("this whole shell is one run; in bash, zsh and fish each command line is");
    return runner_run(&inherited, argv, supervise, run_report_end);
}

const struct command shell_command = {
    .name = "shell",
    .operands = "[SHELL]",
    .summary = "start a shell in which every command can be undone",
    .description = "Starts SHELL, or $SHELL, with your own rc files and a marked prompt. In bash, "
                   "zsh and fish each command line is a run of its own, including builtins and "
                   "redirections. Any other shell is one run.\n"
                   "To wrap every terminal, put the line from the examples at the top of "
                   "~/.bashrc, ~/.zshrc or ~/.config/fish/config.fish.",
    .options =
        (const struct command_option[]){
            {"init", 0, "SHELL", "print the code with which an rc file wraps its own shell"},
            {"supervise", 0, NULL, "put the shell and all that it starts under a supervisor"},
            {0},
        },
    .examples =
        (const struct example[]){
            {"wayback shell", "wrap your usual shell"},
            {"eval \"$(wayback shell --init bash)\"", "the line for ~/.bashrc; zsh's is alike"},
            {"eval (wayback shell --init fish)", "the line for config.fish"},
            {0},
        },
    .max_operands = 1,
    .run = run_shell,
};
