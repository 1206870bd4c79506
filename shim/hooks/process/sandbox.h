/*
 * Code inside a sandbox can't be sure of its journal, its user, its paths or even statx. So a
 * process that enters one is handed over to a supervisor, which stays outside. If that fails, the
 * run is marked incomplete. Either way the host's own call goes ahead, untouched.
 */
#ifndef WAYBACK_SANDBOX_H
#define WAYBACK_SANDBOX_H

#include <sched.h>
#include <stdbool.h>

#include "shim/hooks/call.h"

enum {
    SANDBOX_NAMESPACES = CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWPID,
    SANDBOX_NO_TICKET = -1, /* there is nothing to hand over */
};

/*
 * Around a call that gives a process another root, other mounts, users or pids. The first starts a
 * supervisor outside, and returns a ticket. The second is for the process that has entered; all
 * others give the ticket back with the third.
 *
 * The filter is installed only afterwards, as a new user namespace allows that at no cost in
 * privileges, and the parent of a clone is left as it is.
 */
int sandbox_approach(void);
void sandbox_enter(int ticket, bool has_new_view);
void sandbox_stay_outside(int ticket);

/* Before prctl, seccomp or landlock_restrict_self, given by its number. */
void sandbox_before_restriction(long number, const long arguments[CALL_ARGUMENTS]);

/* For a program whose raw calls the trap can't see. */
void sandbox_supervise_raw_calls(void);

#endif
