/* Starts a command as a run of its own. */
#ifndef WAYBACK_RUNNER_H
#define WAYBACK_RUNNER_H

#include <stdbool.h>
#include <stdint.h>

#include "launch.h"

enum {
    STATUS_CANNOT_EXECUTE = 126, /* as a shell has them */
    STATUS_NOT_FOUND = 127,
};

const char *runner_cli_path(void);

/* Begins the run, which becomes the CLI's own. False, after saying why, without the library. */
bool runner_begin(struct inherited *inherited, char *const argv[]);

/* Becomes the command. Returns an exit status, after saying why, only if that fails. */
int runner_exec(struct inherited *inherited, char *const argv[], bool supervise);

struct journal;

/* Tells the user what a run did. `journal` is NULL if it changed nothing. */
typedef void run_reporter(const struct journal *journal);

/* Runs it as a child, and ends the run. Gives its exit status, or dies of the same signal. */
int runner_run(struct inherited *inherited, char *const argv[], bool supervise,
               run_reporter *report);

/* Starts a collection in the background, if the run wrote much or none was made for a day. */
void runner_collect_later(uint64_t run_number, bool wrote_much);

#endif
