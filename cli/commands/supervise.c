/* A hidden command: the step between an exec and a supervised program. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "capture.h"
#include "cli/commands/commands.h"
#include "cli/run/own_run.h"
#include "cli/run/runner.h"
#include "cli/run/supervisor/supervisor.h"
#include "launch/supervision.h"

static unsigned take_number(char **cursor)
{
    unsigned number = (unsigned)strtoul(*cursor, cursor, 10);
    *cursor += **cursor == ':';
    return number;
}

static int run_supervise(const struct arguments *arguments)
{
    char *numbers = arguments->operands[0];
    int dirfd = (int)take_number(&numbers);
    int flags = (int)take_number(&numbers);
    bool was_close_on_exec = take_number(&numbers);
    if (was_close_on_exec)
        fcntl(dirfd, F_SETFD, FD_CLOEXEC);
    const char *path = arguments->operands[1];
    char **argv = arguments->operands + 2;
    if (enclosing_run())
        *own_run() = *enclosing_run();

    if (!supervision_is_active())
        supervisor_enter(path[0] || !argv[0] ? path : argv[0], arguments->operands);
    capture_reset();
    if (dirfd != AT_FDCWD || flags)
        errno = (int)-SYS(execveat, dirfd, path, argv, environ, flags);
    else if (strchr(path, '/'))
        execvp(path, argv); /* for the sake of a script without #!, under --supervise */
    else
        execv(path, argv);
    int error = errno;
    message("can't run '%s': %s", path, strerror(error));
    _exit(error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_EXECUTE);
}

const struct command supervise_command = {
    .name = SUPERVISE_COMMAND,
    .operands = "DIRFD:FLAGS:CLOEXEC PATH [ARGV...]",
    .summary = "become a program, under a supervisor",
    .description = "The shim starts this in place of a static or Go program.",
    .min_operands = 2,
    .max_operands = ANY_NUMBER,
    .flags = COMMAND_HIDDEN | COMMAND_TAKES_PROGRAM,
    .run = run_supervise,
};
