/*
 * A signal does not say whether it was sent to one process or to its whole group. A witness is an
 * idle second process in the group: what it got too was sent to all.
 */
#ifndef WAYBACK_WITNESS_H
#define WAYBACK_WITNESS_H

#include <stdbool.h>
#include <sys/types.h>

struct witness {
    pid_t pid; /* negative if there is none; it then sees nothing */
    int channel;
};

/* Call it with all signals blocked. */
struct witness witness_start(void);
/* Takes the signal from it, so ask about every one that arrives. */
bool witness_saw(struct witness *witness, int number);
void witness_dismiss(struct witness *witness);

#endif
