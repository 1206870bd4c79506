/* Asks the CLI about shifted paths, and remembers its answers for directories while they hold. */
#ifndef WAYBACK_SHIFT_REQUEST_H
#define WAYBACK_SHIFT_REQUEST_H

#include "past.h"
#include "shim/hooks/shift/shift.h"

/* Too large for the stack of a signal handler. */
struct workspace {
    char path[PATH_MAX]; /* first: this is what shift_find hands out */
    char scratch[PATH_MAX];
    int dirfd; /* to which `path` is relative */
    int flags;
    enum shift_purpose purpose;
    struct past_reply reply;
    char terminator; /* which process_call_cli puts after the reply */
};

struct workspace *workspace_take(void); /* NULL without memory */
void workspace_give(struct workspace *workspace);

/* Asks about `path`, which is absolute, and fills in `reply`. */
void request_path(struct workspace *workspace);
/*
 * Before a request beneath the directory that `path` names up to `length`. A host that keeps asking
 * there, as `cat src@-1/a src@-1/b ...` does, is better served by building the directory once.
 */
void request_anticipate(struct workspace *workspace, size_t length);
/* If `path` is in a directory that was asked for before, makes it the same place in the cache. */
bool request_recall(struct workspace *workspace);

#endif
