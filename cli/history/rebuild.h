/* Rebuilding, as the rest of the reader needs it. history.h has it for everyone else. */
#ifndef WAYBACK_REBUILD_H
#define WAYBACK_REBUILD_H

#include "cli/history/checksums.h"

/* What a file holds, as one version after another is rebuilt in it. */
struct held_version {
    struct node node;
    uint64_t unchanged; /* so many of its first bytes are known to be those of the one before */
    struct partial_checksums checksums;
};

/* As node_rebuild, onto `fd` that holds a later state. `held` is updated, and may be NULL. */
struct rebuilt node_rebuild_from(struct history *history, const struct node *node,
                                 struct held_version *held, int fd);
/* The checksum, as a seal has it. A negative errno; -ENODATA if no records lead back. */
int node_hash(struct history *history, const struct node *node, uint64_t *hash);

#endif
