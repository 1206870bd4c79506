/* Looks at a program before it is started, to tell how its changes can be seen. */
#ifndef WAYBACK_PROGRAM_H
#define WAYBACK_PROGRAM_H

#include <limits.h>
#include <stdbool.h>

enum program_kind {
    PROGRAM_ABSENT,     /* exec is bound to fail */
    PROGRAM_ORDINARY,   /* changes files through the shared glibc */
    PROGRAM_DIRECT,     /* static or Go: makes its own system calls */
    PROGRAM_OTHER_LIBC, /* the same, and its loader must not be given the shim */
    PROGRAM_OTHER_MACHINE,
    PROGRAM_PRIVILEGED, /* gains a user, a group or capabilities */
    PROGRAM_UNREADABLE,
};

/* A script is of its interpreter's kind. `flags` are those of execveat. */
enum program_kind program_examine(int dirfd, const char *path, int flags);

/* Finds the file that execvp would start. `search_path` may be NULL. */
bool program_search(const char *name, const char *search_path, char out[PATH_MAX]);

/* Why neither the shim nor a supervisor can see a program of this kind, or NULL. */
const char *program_obstacle(enum program_kind kind);

#define REASON_32_BIT_CALLS "it makes 32-bit system calls"

enum {
    UNSEEN_LINE_CAPACITY = 512
};

/* Marks the current run as incomplete. */
void program_report_unseen(const char *path, const char *reason);
/* The same in two steps. */
void program_describe_unseen(char line[UNSEEN_LINE_CAPACITY], const char *path, const char *reason);
void program_report_line(const char *line);

#endif
