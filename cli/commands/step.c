/* `step` is mostly an agent's hook, so it must be quick, silent, and succeed whatever happens. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

#include "capture.h"
#include "cli/commands/commands.h"
#include "cli/commands/common/hook_input.h"
#include "cli/run/own_run.h"
#include "launch.h"
#include "launch/companion.h"
#include "launch/supervision.h"

#define HOOK_PATIENCE (4 * NANOS_PER_MILLI)
#define LATE_PATIENCE NANOS_PER_SECOND

enum {
    PIECE_SIZE = 1 << 16,
    LEAST_READS = 2, /* an event, and its end */
};

/* Returns a negative errno; -ESRCH outside a run. */
static int begin_step(enum step_origin origin, const char *label)
{
    const struct run *run = enclosing_run();
    if (!run || (run->flags & RUN_UNLISTED) || launch_is_disabled(environ))
        return -ESRCH;
    *own_run() = *run;
    capture_reset();
    int error = step_begin(origin, label, supervision_is_active());
    own_run()->flags |= RUN_UNLISTED; /* or our end would be taken for the run's */
    return error;
}

static int64_t time_left(int64_t deadline)
{
    return deadline - sys_clock(CLOCK_MONOTONIC);
}

/* With no `events`, waits only for the writer to go. */
static bool await_input(short events, int64_t patience)
{
    struct timespec wait = {patience / NANOS_PER_SECOND, patience % NANOS_PER_SECOND};
    return patience > 0 && ppoll(&(struct pollfd){STDIN_FILENO, events, 0}, 1, &wait, NULL) > 0;
}

/* True if it came to the end. */
static bool read_input(struct hook_input *input, int64_t deadline)
{
    static char piece[PIECE_SIZE];
    /* On a busy machine the time may be up before the first look at input that is all there. */
    for (int reads = 0;; reads++) {
        int64_t least_patience = reads < LEAST_READS ? 1 : 0;
        if (!await_input(POLLIN, MAX(time_left(deadline), least_patience)))
            return false;
        ssize_t count = read(STDIN_FILENO, piece, sizeof piece);
        if (count <= 0)
            return true;
        hook_input_feed(input, piece, (size_t)count);
    }
}

static bool object_is_next(void)
{
    char first = '\0';
    int copy[2];
    if (recv(STDIN_FILENO, &first, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && pipe(copy) == 0 &&
        tee(STDIN_FILENO, copy[1], 1, SPLICE_F_NONBLOCK) == 1)
        return read(copy[0], &first, 1) == 1 && first == '{';
    return first == '{';
}

/*
 * Takes nothing itself: in a script, a line that comes later is meant for a later command. Input
 * is ours if it is JSON, or if it piles up so that its writer would wait.
 */
static bool await_own_input(const struct hook_input *input, int64_t deadline)
{
    if (input->has_begun && !input->is_over)
        return true;
    if (!await_input(POLLIN, time_left(deadline)))
        return false;
    if (!input->is_over && object_is_next())
        return true;
    int waiting = 0;
    while (ioctl(STDIN_FILENO, FIONREAD, &waiting) == 0 && waiting < PIECE_SIZE / 2)
        if (time_left(deadline) <= 0 || await_input(0, HOOK_PATIENCE))
            return false;
    return waiting > 0;
}

/* A process that the agent does not wait for finds a late label, and spares the writer an EPIPE. */
static void read_on_in_background(struct hook_input *input, bool lacks_label)
{
    capture_reset();
    if (fork() != 0)
        return;
    setsid();
    int nothing = open("/dev/null", O_RDWR);
    dup2(nothing, STDOUT_FILENO);
    dup2(nothing, STDERR_FILENO);
    descriptors_close_from(STDERR_FILENO + 1);
    int64_t deadline = sys_clock(CLOCK_MONOTONIC) + LATE_PATIENCE;
    if (await_own_input(input, deadline))
        read_input(input, deadline);
    char *label = hook_input_label(input);
    if (lacks_label && label[0])
        begin_step(STEP_LATE_LABEL, label);
    _exit(STATUS_DONE);
}

static void step_by_input(void)
{
    static struct hook_input input;
    bool has_ended = read_input(&input, sys_clock(CLOCK_MONOTONIC) + HOOK_PATIENCE);
    /* A tool's file may follow the long text that it is to write. */
    bool is_label_known = has_ended || input.is_over || input.values[FIELD_PROMPT][0];
    char *label = is_label_known ? hook_input_label(&input) : NULL;
    int error = begin_step(input.has_begun ? STEP_BY_HOOK : STEP_BY_COMMAND, label ? label : "");
    free(label);
    if (!has_ended)
        read_on_in_background(&input, !error && !is_label_known);
}

static void step_by_words(char *const *words)
{
    char bytes[STEP_LABEL_CAPACITY + 1];
    struct text label = text_start(bytes, sizeof bytes);
    for (; *words; words++) {
        text_add(&label, label.length ? " " : "");
        text_add(&label, *words);
    }
    int error = begin_step(STEP_BY_COMMAND, bytes);
    bool is_typed = isatty(STDIN_FILENO) && isatty(STDERR_FILENO);
    if (error == -ESRCH && is_typed)
        message("there is no run here to split; start one with 'wayback run' or 'wayback agent'");
    else if (error && is_typed)
        message("can't write to the journal of runs: %s", strerror(-error));
}

static int run_step(const struct arguments *arguments)
{
    signal(SIGXFSZ, SIG_IGN);
    if (arguments->count || isatty(STDIN_FILENO))
        step_by_words(arguments->operands);
    else
        step_by_input();
    return STATUS_DONE;
}

const struct command step_command = {
    .name = "step",
    .operands = "[LABEL]",
    .summary = "begin the next step of this run",
    .description =
        "Splits the run in which it is called, for all of that run's processes. Step 3 of run 7 is "
        "7.3, and can be listed, undone and redone as a run can. Changes before the first step "
        "are step 0.\nWithout a label, it takes the prompt, the command or the file from the JSON "
        "that an agent gives to a hook on standard input. As a hook it prints nothing, and its "
        "exit status is always 0.",
    .examples =
        (const struct example[]){
            {"wayback step 'migrate the data'", "in a script that is started by 'wayback run'"},
            {0},
        },
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_IS_HOOK,
    .run = run_step,
};
