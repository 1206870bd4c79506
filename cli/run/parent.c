/* Stands between a command and its caller, so that each seems to deal with the other. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/logfile/journal.h"
#include "cli/logfile/known_directories.h"
#include "cli/run/own_run.h"
#include "cli/run/runner.h"
#include "cli/run/witness.h"
#include "launch/companion.h"
#include "layout.h"

enum {
    STATUS_SIGNALLED = 128,
    MANY_BLOCKS = 4096, /* of 512 bytes */
    MANY_ENTRIES = 200,
};

/* What was sent to the whole process group, as by a terminal, the command has had already. */
static bool needs_forwarding(const siginfo_t *signal, pid_t child, struct witness *witness)
{
    bool is_from_process = signal->si_code <= 0;
    if (signal->si_signo == SIGCHLD && !is_from_process)
        return false;
    if (witness_saw(witness, signal->si_signo) && (!is_from_process || getpgid(child) == getpgrp()))
        return false;
    return !is_from_process || signal->si_pid != child;
}

static void take_default_action(int number)
{
    sigset_t only, mask;
    sigemptyset(&only);
    sigaddset(&only, number);
    signal(number, SIG_DFL);
    raise(number);
    sigprocmask(SIG_UNBLOCK, &only, &mask);
    sigprocmask(SIG_SETMASK, &mask, NULL);
}

/* Whoever sent SIGSTOP to the command alone will continue it alone; a shell continues both. */
static void mirror_stop(int number)
{
    if (number != SIGSTOP || tcgetpgrp(STDIN_FILENO) >= 0)
        take_default_action(number);
}

static int await_child(pid_t child, const sigset_t *signals, struct rusage *usage)
{
    struct witness witness = witness_start();
    int status = 0;
    for (;;) {
        siginfo_t signal;
        if (sigwaitinfo(signals, &signal) < 0)
            continue;
        if (needs_forwarding(&signal, child, &witness))
            kill(child, signal.si_signo);
        if (signal.si_signo != SIGCHLD || wait4(child, &status, WNOHANG | WUNTRACED, usage) <= 0)
            continue;
        if (!WIFSTOPPED(status))
            break;
        mirror_stop(WSTOPSIG(status));
    }
    witness_dismiss(&witness);
    return status;
}

void runner_collect_later(uint64_t run_number, bool wrote_much)
{
    if (!run_number || (!wrote_much && !sweep_is_overdue(run_number)))
        return;
    char *number = memory_format("%" PRIu64, run_number);
    companion_detach((char *[]){(char *)runner_cli_path(), "gc", "--auto", "--run", number, NULL},
                     environ);
    free(number);
}

static void point_to_rescued_cli(const char *library)
{
    char rescued[RESCUED_PATH_CAPACITY];
    if (access(runner_cli_path(), X_OK) != 0 && companion_find_rescued_cli(library, rescued))
        message("the run removed Wayback itself; take that back with '%s undo'", rescued);
}

static void end_run(const struct run *run, const struct rusage *usage, run_reporter *report)
{
    layout_look_again();
    /* So that the run is listed, even if all its changes are noted elsewhere. */
    if (journal_has_stray_part(run))
        program_report_line(STRAY_PART_LINE);
    else if (journal_has_only_spare_part(run->id))
        capture_journal(JOURNAL_END, 0, "");
    own_run_end();
    own_run()->flags |= RUN_UNLISTED;
    struct journal journal;
    if (!journal_load_by_id(&journal, run->id)) {
        report(NULL);
        return;
    }
    report(&journal);
    runner_collect_later(journal.number,
                         usage->ru_oublock >= MANY_BLOCKS || journal.entry_count >= MANY_ENTRIES);
    journal_release(&journal);
}

/* A pipe must end when the command closes it. Standard input stays if it is the terminal. */
static void let_go_of_descriptors(void)
{
    int nothing = open("/dev/null", O_RDWR);
    dup2(nothing, STDOUT_FILENO);
    if (!isatty(STDIN_FILENO))
        dup2(nothing, STDIN_FILENO);
    descriptors_close_from(STDERR_FILENO + 1);
}

int runner_run(struct inherited *inherited, char *const argv[], bool supervise,
               run_reporter *report)
{
    sigset_t signals, mask;
    sigfillset(&signals);
    sigprocmask(SIG_BLOCK, &signals, &mask);
    sighandler_t child_disposition = signal(SIGCHLD, SIG_DFL);
    pid_t child = fork();
    if (child < 0)
        return fail(STATUS_CANNOT_EXECUTE, "can't run '%s': %s", argv[0], strerror(errno));
    if (child == 0) {
        /* SIGKILL is the one signal that can't be forwarded. */
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        signal(SIGCHLD, child_disposition);
        sigprocmask(SIG_SETMASK, &mask, NULL);
        _exit(runner_exec(inherited, argv, supervise));
    }

    let_go_of_descriptors();
    struct rusage usage = {0};
    int status = await_child(child, &signals, &usage);
    /* Neither the summary on stderr nor a signal that was meant for the command may end us now. */
    sigaddset(&mask, SIGPIPE);
    sigaddset(&mask, SIGTTOU);
    for (const struct timespec at_once = {0}; sigtimedwait(&signals, NULL, &at_once) > 0;)
        continue;
    sigprocmask(SIG_SETMASK, &mask, NULL);
    end_run(&inherited->run, &usage, report);
    point_to_rescued_cli(inherited->library);
    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    prctl(PR_SET_DUMPABLE, 0); /* a core dump of ours would replace the command's */
    take_default_action(WTERMSIG(status));
    return STATUS_SIGNALLED + WTERMSIG(status);
}
