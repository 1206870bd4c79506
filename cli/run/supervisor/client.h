/*
 * The processes under the filter. After clients_start, one is learnt at its first call, and
 * forgotten at exec or exit. Nothing here fails aloud: what can't be seen marks the run incomplete.
 */
#ifndef WAYBACK_CLIENT_H
#define WAYBACK_CLIENT_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>
#include <uthash.h>

#include "cli/base/processes.h"
#include "format.h"
#include "run.h"

/* Our duplicate of a descriptor through which the client changes a versioned file. */
struct held {
    int number; /* the client's */
    int fd;
    int flags;
};

/* How a thread compares with the supervisor. */
struct identity {
    mode_t umask;
    bool has_our_rights;     /* user, groups, capabilities and security label */
    bool has_all_our_rights; /* those, or more that count only in a user namespace of its own */
    bool has_more_rights;    /* as root of a user namespace, over the files that are mapped there */
    bool has_our_view;       /* root directory and mounts */
};

struct client {
    pid_t pid;
    int pidfd;
    char program[PROGRAM_CAPACITY];
    struct run run;
    uint64_t run_at_exec;
    bool is_exempt; /* the CLI, or a program with WAYBACK_DISABLE */
    bool is_traced;
    bool resists_watching;
    bool is_listing_history; /* see listing.c */
    bool has_hidden_file;    /* found inside the capture layer, where it can't be reported */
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

/* Returns a descriptor that is readable when clients_reap has work. */
int clients_start(uint64_t given_run);
/* Learns the first one, which may have been running for long. */
void clients_adopt(pid_t program);
bool clients_lack_library(void); /* it has been removed */
void clients_reap(void);
/* After one has changed its root, which others may share. */
void clients_doubt_identities(void);

struct client *client_of(pid_t thread); /* NULL if it has gone */
void client_forget(struct client *client);

/* Makes the capture layer record under this client's run and name. */
void client_activate(const struct client *client);
/* Passes on what the capture layer wrote to our stderr, to that of the last active client. */
void client_relay_messages(int pipe);
#define HIDDEN_REASON "it changes files that can't be reached from outside its sandbox"

void client_report_unseen(struct client *client, const char *reason);

/* descriptors.c */

void descriptors_start(pid_t program);
bool descriptors_are_handles(void); /* and no duplicates */

struct descriptor_state {
    int flags;
    int64_t cursor;
};

/* These two go through /proc. */
struct descriptor_state descriptor_state(pid_t pid, int number);
int descriptor_reopen(pid_t pid, int number, int flags);

/* A new duplicate or handle, or a negative errno. */
int client_take_descriptor(const struct client *client, int number);
/* Our duplicate of a descriptor, or a negative errno. Unless `*is_held`, the caller closes it. */
int client_descriptor(struct client *client, int number, bool *is_held);
void client_hold(struct client *client, int number, int fd);
void client_release(struct client *client, unsigned first, unsigned last);
void descriptor_close(int fd);

/* mappings.c */
void client_adopt_mappings(struct client *client);
void client_end_mappings(struct client *client);

/* identity.c */

struct identity identity_read(pid_t thread, const char *status);
bool identity_has_other_filter(pid_t thread); /* a seccomp filter that it added to ours */
bool identity_may_trace(pid_t thread);        /* by a capability, whatever Yama says */

#endif
