/* The system call from which a thread was returning when it stopped for us, its tracer. */
#ifndef WAYBACK_TRACED_CALL_H
#define WAYBACK_TRACED_CALL_H

#include <stdbool.h>
#include <sys/types.h>
#include <sys/wait.h>

/* The kernel's own results for an interrupted call, which no program sees. */
enum {
    RESTART_IF_ASKED = -512,
    RESTART_ALWAYS = -513,
    RESTART_UNLESS_HANDLED = -514,
};

struct traced_call {
    long number; /* -1 if it was in none */
    long result;
    long arguments[6]; /* only of a call that is to be restarted */
};

bool traced_call_read(pid_t thread, struct traced_call *call);
void traced_call_set_result(pid_t thread, long result);

/* Has a call that is over made again. */
void traced_call_repeat(pid_t thread, long first_argument);
/* The same for one that gave EINTR, unless a handler is about to run. arm64 can't, and does not. */
void traced_call_repeat_unless_handled(pid_t thread);

/* A PTRACE_EVENT, or 0. */
static inline int event_of_stop(int status)
{
    return status >> 16;
}

/* The signal that the thread is about to get, or 0. */
static inline int signal_of_stop(int status)
{
    return event_of_stop(status) ? 0 : WSTOPSIG(status);
}

/* Waits for the thread's next stop. Gives a status as waitpid does, or 0 if there is none. */
typedef int stop_waiter(pid_t thread);

/*
 * Has a call with RESTART_IF_ASKED restarted, whatever the handler asks. That may take the thread
 * to another stop: it returns the status to go on from, in place of `status`.
 */
int traced_call_insist(pid_t thread, int status, stop_waiter *await);

#endif
