/*
 * Records the programs that never enter the shared libc. A seccomp filter stops each call that may
 * change a file, and a separate process saves what it would destroy, through the capture layer.
 */
#ifndef WAYBACK_SUPERVISOR_H
#define WAYBACK_SUPERVISOR_H

#include <stdbool.h>
#include <sys/types.h>

#include "run.h"

/*
 * Puts this process, and all that it starts, under a new supervisor. Returns NULL, or why that
 * can't be done; the process then has no filter. The supervisor blanks its copy of `words`.
 */
const char *supervisor_enter(char **words);

/* The supervisor's own work, until the last process under the filter has gone. */
void supervisor_serve(int listener);

/* Installs the filter, and returns its listener or a negative errno. */
int filter_install(void);

struct kernel_version {
    long major;
    long minor;
};

bool kernel_is_at_least(struct kernel_version wanted);

#endif
