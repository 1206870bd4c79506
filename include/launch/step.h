/* Begins a step of the present run, from within it. Allocates only on the stack. */
#ifndef WAYBACK_LAUNCH_STEP_H
#define WAYBACK_LAUNCH_STEP_H

#include "run.h"

enum {
    STEP_LABEL_CAPACITY = 512 /* a longer one is cut, between two characters */
};

/*
 * A supervised process leaves it to its supervisor, as it may be in a sandbox that hides the
 * journal. Returns a negative errno.
 */
int step_begin(enum step_origin origin, const char *label, bool is_supervised);

/* The command, if these are the words of a shell that is given one with -c. Else NULL. */
const char *step_shell_command(char *const argv[]);

#endif
