/* What the process hooks share among themselves. */
#ifndef WAYBACK_PROCESS_FAMILY_H
#define WAYBACK_PROCESS_FAMILY_H

#include <spawn.h>
#include <stdbool.h>
#include <sys/types.h>

void process_request_compaction(const char *directory);

void fork_in_child(void);
/* Before a raw clone with these flags. True if the child is to call fork_in_child. */
bool fork_prepare_clone(unsigned long flags);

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
