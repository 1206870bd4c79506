/*
 * ptrace, for the things that seccomp can't do alone.
 *
 * A signal that comes before we have taken a call makes it fail with EINTR, if the handler lacks
 * SA_RESTART. So a process with such a handler is traced, until its next exec, and the call is
 * restarted instead.
 *
 * Yama lets a process name one other that may read its memory, but its children don't inherit that.
 * A tracer may, so under Yama everything is traced.
 *
 * seccomp does not tell the result of a call that was let go. A watch does.
 */
#ifndef WAYBACK_TRACER_H
#define WAYBACK_TRACER_H

#include <stdbool.h>
#include <sys/types.h>

/* Under Yama, the children of a program that another already traces stay out of reach. */
void tracer_begin(pid_t program);

/* Lets every stopped thread go on. Call it after SIGCHLD. */
void tracer_resume_all(void);

struct watch {
    pid_t thread;
    bool was_traced;
    bool has_stopped;
    int status;
};

/* Makes a thread that waits for our answer stop once its call is over. False if it can't be. */
bool watch_begin(struct watch *watch, pid_t thread);
/* After the answer. False if the thread has died, or the watch itself cut the call short. */
bool watch_result(struct watch *watch, long *result);
/* After watch_result: what the thread is to see instead. */
void watch_set_result(const struct watch *watch, long result);
void watch_repeat_call(const struct watch *watch, long first_argument);
void watch_end(struct watch *watch);

#endif
