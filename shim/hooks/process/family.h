/* What the process hooks share among themselves. */
#ifndef WAYBACK_PROCESS_FAMILY_H
#define WAYBACK_PROCESS_FAMILY_H

#include <spawn.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "shim/hooks/call.h"

void process_request_compaction(const char *directory, bool must_wait);
void process_request_checksums(uint64_t run);

/* Starts `wayback supervisor`, unseen by the host, with its end of a channel. */
int process_start_supervisor(int channel);

/* A clone, however it was asked for. */
struct clone_request {
    uint64_t flags;
    bool has_stack;
    int ticket; /* see sandbox.h */
};

/* False unless the call, given by number, is fork, vfork, clone or clone3. */
bool clone_request_read(const struct call *call, struct clone_request *request);
/* Whether the child has thread-local storage of libc's, which no one else uses meanwhile. */
bool clone_child_can_use_hooks(const struct clone_request *request);
void clone_prepare(struct clone_request *request);
/* In the parent, and with a result of 0 in a child that can use the hooks. */
void clone_finish(const struct clone_request *request, long result);

/* Before a thread is started. True if that thread is to call trap_arm_thread. */
bool threads_prepare(void);
void threads_after_fork(void);

/* unshare and setns, with their flags; chroot and pivot_root. These return a negative errno. */
long process_change_namespaces(struct call *call, int flags);
long process_join_namespaces(struct call *call, int types);
long process_change_root(struct call *call);

/* Also once the process is locked in: the programs that it starts must not load the shim. */
bool exec_is_hooked(void);
/* Before a fork: looks up what an exec needs, or each child would fault in libc's tables anew. */
void exec_anticipate(void);
/* execveat, returning a negative errno. */
int exec_in_run(int dirfd, const char *path, char *const argv[], char *const environment[],
                int flags);

/* Starts `sh -c command` within the run, as posix_spawn would. */
int spawn_shell(pid_t *child, const char *command, const posix_spawn_file_actions_t *actions,
                const posix_spawnattr_t *attributes);

/* Takes up a message that a subshell has left for the wrapped shell. */
void shell_collect_message(void);

#endif
