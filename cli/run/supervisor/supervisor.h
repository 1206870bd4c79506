/*
 * Records the programs that the shim can't: static ones, Go, and those in a sandbox. A seccomp
 * filter stops each call that may change a file, and a separate process saves what it would
 * destroy, through the capture layer.
 */
#ifndef WAYBACK_SUPERVISOR_H
#define WAYBACK_SUPERVISOR_H

#include <linux/filter.h>
#include <stdbool.h>
#include <sys/types.h>

#include "run.h"

/*
 * Puts this process, and all that it starts, under a new supervisor; or else marks the run as
 * incomplete in the name of `program`. The supervisor blanks its copy of `words`.
 */
void supervisor_enter(const char *program, char **words);

/*
 * The supervisor's whole life, with its end of the channel open: see launch/handover.h. Its own run
 * is the program's. `given_run` is the one that the program's first environment names, if another.
 */
_Noreturn void supervisor_main(uint64_t given_run);
/* Its work after the handover, until the last process under the filter has gone. */
void supervisor_serve(int listener, pid_t program, uint64_t given_run);

struct sock_fprog filter_compile(void); /* the caller frees its instructions */

#endif
