/* The mounts that a process sees, from /proc/PID/mountinfo. */
#ifndef WAYBACK_MOUNTS_H
#define WAYBACK_MOUNTS_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct mount {
    uint64_t id;
    dev_t device;      /* of the file system; stat may give another */
    const char *root;  /* the mounted directory, within that; "" for its top */
    const char *point; /* from the process's root; "" for that */
    const char *type;
};

/* Starts zeroed, and can be loaded again. */
struct mounts {
    struct mount *list;
    size_t count;
    char *text;
};

void mounts_load(struct mounts *mounts, pid_t pid);
void mounts_release(struct mounts *mounts);
const struct mount *mounts_find(const struct mounts *mounts, uint64_t id); /* or NULL */

#endif
