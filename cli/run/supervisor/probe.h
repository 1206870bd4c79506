/* Finds out by trial which ways of changing a file are protected on this machine. */
#ifndef WAYBACK_PROBE_H
#define WAYBACK_PROBE_H

#include <stdbool.h>

enum probe_route {
    PROBE_LIBC,
    PROBE_STDIO,
    PROBE_SYSCALL,
    PROBE_ROUTES,
};

enum {
    PROBE_REASON_CAPACITY = 256
};

struct probe_result {
    const char *route; /* "libc", "stdio" or "raw system call" */
    const char *key;   /* for JSON: "libc", "stdio" or "syscall" */
    bool is_protected;
    char reason[PROBE_REASON_CAPACITY]; /* why not */
};

/*
 * Overwrites a file by each route, and reads it back. The files and their history go in `folder`,
 * which the caller removes; with NULL, in a temporary one. Nothing else is left behind.
 */
void probe_routes(const char *folder, struct probe_result results[PROBE_ROUTES]);

/* The trial change itself, to the file named `key` in the working directory. */
bool probe_overwrite(const char *key);

#endif
