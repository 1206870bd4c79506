/*
 * Starts a program so that it stays within the run: with the shim preloaded, under a supervisor,
 * or else with the run marked as incomplete. Used by the exec hooks and by `wayback run`.
 *
 * Allocates only on the stack and alters nothing, so it is safe in a vfork child.
 */
#ifndef WAYBACK_LAUNCH_H
#define WAYBACK_LAUNCH_H

#include "format.h"
#include "launch/program.h"
#include "launch/settings.h"
#include "run.h"

/*
 * What passes from a process to the programs that it starts. In this order, the parts of its
 * buffers that are usually filled share pages, each of which costs every process a fault.
 */
struct inherited {
    uint64_t given_run; /* any other run in a child's environment was put there on purpose */
    bool supervised;
    const char *library;
    char program[PROGRAM_CAPACITY];
    struct settings settings;
    struct run run;
};

struct launch {
    int dirfd; /* these three as for execveat */
    const char *path;
    int flags;
    char *const *argv;
    char *const *environment;
    enum program_kind kind;
    bool redirected; /* set by launch_start: the path and argv are now the CLI's */
    /* Makes the real call. Returns a negative errno, or for a spawn 0. */
    int (*start)(const struct launch *launch);
    void *context;
};

/* Calls `launch->start` with a completed copy of `launch`, and returns its result. */
int launch_start(const struct inherited *inherited, const struct launch *launch);

/* The same for a process that is locked in: it makes no call, and the program gets no shim. */
int launch_without_shim(const struct inherited *inherited, const struct launch *launch);

bool launch_is_disabled(char *const environment[]); /* by WAYBACK_DISABLE */

#endif
