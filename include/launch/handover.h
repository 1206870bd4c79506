/*
 * Puts a process under a supervisor that has just been started. They share a channel, and in turn:
 *
 *     supervisor   sends its pid
 *     process      lets that pid trace it, and sends a greeting
 *     supervisor   sends the filter, or one byte if it can't reach the process
 *     process      installs the filter and sends its listener; or sends a line for the journal
 *     supervisor   answers such a line once it is written
 *
 * The process may enter namespaces after the supervisor has started and before it greets it. The
 * supervisor then stays outside. If the channel is closed instead, the supervisor just ends.
 *
 * All async-signal-safe.
 */
#ifndef WAYBACK_HANDOVER_H
#define WAYBACK_HANDOVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define NO_SUPERVISOR "no supervisor could be started"

enum {
    HANDOVER_CHANNEL = 3,           /* the supervisor's end */
    HANDOVER_FILTER_CAPACITY = 1024 /* instructions */
};

struct handover_greeting {
    uint64_t address; /* of a byte that the supervisor must be able to read */
};

/* NULL, or why no supervisor can work on this kernel. */
const char *handover_kernel_obstacle(void);

struct handover {
    int channel;
    /*
     * Without CAP_SYS_ADMIN a filter needs no_new_privs, which ends sudo for good. If this is
     * false, the handover fails rather than set it.
     */
    bool may_give_up_privileges;
    const char *program; /* as the journal is to name it, if the handover fails */
};

enum handover_result {
    HANDOVER_DONE,
    HANDOVER_FAILED,     /* the process has no filter, and its run has been marked incomplete */
    HANDOVER_UNANSWERED, /* the same, but the mark is the caller's to make, with NO_SUPERVISOR */
};

/* Closes the channel. */
enum handover_result handover_complete(const struct handover *handover);

/* One message, with a descriptor unless `fd` is negative. */
bool handover_send(int channel, const void *bytes, size_t length, int fd);

struct handover_extras {
    int fd;       /* or -1 */
    pid_t sender; /* in the receiver's namespace; 0 unless the channel has SO_PASSCRED */
};

/* Returns the message's length: 0 if the other side has gone. `extras` may be NULL. */
size_t handover_receive(int channel, void *bytes, size_t capacity, struct handover_extras *extras);

#endif
