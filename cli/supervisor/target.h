/* The processes under the filter. One is learnt at its first call, and forgotten at exec or exit.
 */
#ifndef WAYBACK_TARGET_H
#define WAYBACK_TARGET_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>
#include <uthash.h>

#include "format.h"
#include "run.h"

/* Our duplicate of a descriptor through which the target changes a versioned file. */
struct held {
    int number; /* the target's */
    int fd;
    int flags;
};

/* How a thread compares with the supervisor. */
struct identity {
    mode_t umask;
    bool has_our_rights; /* user, groups, capabilities and security label */
    bool has_our_view;   /* root directory and mounts */
};

struct target {
    pid_t pid;
    int pidfd;
    char program[PROGRAM_CAPACITY];
    struct run run;
    uint64_t run_at_exec;
    bool is_exempt; /* the CLI, or a program with WAYBACK_DISABLE */
    bool is_traced;
    bool resists_watching;
    bool was_reported;
    struct identity identity;
    bool identity_varies; /* it must be read again, for each thread and call */
    struct held *held;
    size_t held_count;
    int *mapped; /* O_PATH descriptors of the files that it has mapped writable */
    size_t mapped_count;
    bool has_sleeping_map; /* one that mprotect could make writable */
    UT_hash_handle hh;
};

/* Returns a descriptor that is readable when targets_reap has work. */
int targets_start(void);
void targets_reap(void);

struct target *target_of(pid_t thread); /* NULL if it has gone */
void target_forget(struct target *target);

/* Makes the capture layer record under this target's run and name. */
void target_activate(const struct target *target);
/* Passes on what the capture layer wrote to our stderr, to that of the last active target. */
void target_relay_messages(int pipe);
void target_report_unseen(struct target *target, const char *reason);

/* descriptors.c */

/* Our duplicate of a descriptor, or a negative errno. Unless `*is_held`, the caller closes it. */
int target_descriptor(struct target *target, int number, bool *is_held);
void target_hold(struct target *target, int number, int fd);
void target_release(struct target *target, unsigned first, unsigned last);
void descriptor_close(int fd);

/* mappings.c */
void target_end_mappings(struct target *target);

/* proc.c */

enum {
    PROC_PATH_CAPACITY = 64
};

const char *proc_path(char out[PROC_PATH_CAPACITY], pid_t pid, const char *name);
/* The whole file with a NUL after it, for the caller to free. Empty if it can't be read. */
char *proc_read(pid_t pid, const char *name, size_t *length);
long proc_status_number(const char *status, const char *label, int base);
struct identity identity_read(pid_t thread, const char *status);

#endif
