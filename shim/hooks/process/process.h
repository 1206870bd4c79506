/* What the other hooks need to know of the process, and of the CLI. */
#ifndef WAYBACK_PROCESS_H
#define WAYBACK_PROCESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/types.h>

#include "launch.h"

/* Valid while hooks are active. */
extern struct inherited process_inherited __attribute__((visibility("hidden")));

/*
 * Runs `wayback WORDS...` (at most eight, ended by NULL) unseen by the host, and waits for it.
 * Returns its exit status or a negative errno; its stdout goes to `output`, cut to fit and
 * terminated. Async-signal-safe, and keeps errno.
 */
int process_call_cli(const char *const words[], char *output, size_t capacity);

/* Ends this process's saves, before it exits or becomes another program. */
void process_end(void);

/* Marks the run incomplete, in this program's name. */
void process_report_unseen(const char *reason);

struct call;
/* For a call by number. True if it made the call: `result` is then its value or a negative errno.
 */
bool process_syscall(struct call *call, long *result);

/* For fclose, which waits for popen's child as pclose does. Gives 0 for any other stream. */
pid_t popen_take_child(FILE *stream);
int popen_wait(pid_t child); /* its wait status, or -1 */

/*
 * For access, faccessat and euidaccess, before anything else. True if `path` was a wrapped shell's
 * message to the shim: the call then succeeds without being made.
 */
bool shell_takes_message(const char *path);

#endif
