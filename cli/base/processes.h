/* What /proc says about processes and threads. */
#ifndef WAYBACK_PROCESSES_H
#define WAYBACK_PROCESSES_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "cli/base/numbers.h"

enum {
    PROC_PATH_CAPACITY = 64
};

const char *proc_path(char out[PROC_PATH_CAPACITY], pid_t pid, const char *name);
/* The whole file with a NUL after it, for the caller to free. Empty if it can't be read. */
char *proc_read(pid_t pid, const char *name, size_t *length);
/* The number after `label` in such a file, or 0. */
long proc_number(const char *text, const char *label, int base);

/* The inode number of its pid namespace, or 0. */
uint64_t proc_pid_namespace(pid_t pid);
/* Our number for the thread that is called `inner` in that namespace, or 0 if we see none. */
pid_t proc_find(uint64_t pid_namespace, pid_t inner);

/* Adds the inode number of each file of which a process that we can see has a writable mapping. */
void proc_add_mapped_inodes(struct numbers *inodes);

#endif
