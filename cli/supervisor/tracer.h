/*
 * ptrace, for the two things that seccomp can't do alone.
 *
 * A signal that comes before we have taken a call makes it fail with EINTR, if the handler lacks
 * SA_RESTART. So a process with such a handler is traced, until its next exec, and the call is
 * restarted instead.
 *
 * Yama lets a process name one other that may read its memory, but its children don't inherit that.
 * A tracer may, so under Yama everything is traced.
 */
#ifndef WAYBACK_TRACER_H
#define WAYBACK_TRACER_H

#include <stdbool.h>
#include <sys/types.h>

/* False if the program's children would be out of reach. */
bool tracer_begin(pid_t program);

/* Lets every stopped thread go on. Call it after SIGCHLD. */
void tracer_resume_all(void);

#endif
