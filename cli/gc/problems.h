/* What went wrong, in words for the user. This folder shows progress, and its caller prints all
 * else. */
#ifndef WAYBACK_PROBLEMS_H
#define WAYBACK_PROBLEMS_H

#include <stdbool.h>
#include <stddef.h>

enum {
    MANY_LOGS = 64 /* for the work on one home to show progress of its own */
};

enum problem_kind {
    PROBLEM_FAILURE, /* work was left undone, so the command fails */
    PROBLEM_WARNING,
    PROBLEM_HINT, /* what to do about the one before */
};

struct problem {
    enum problem_kind kind;
    char *text;
};

/* Starts zeroed. */
struct problems {
    struct problem *list;
    size_t count;
    size_t failure_count;
};

void problems_add(struct problems *problems, enum problem_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void problems_release(struct problems *problems); /* leaves it empty, to be used again */

#endif
