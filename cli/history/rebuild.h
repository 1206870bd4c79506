/* Rebuilding, as the rest of the reader needs it. history.h has it for everyone else. */
#ifndef WAYBACK_REBUILD_H
#define WAYBACK_REBUILD_H

#include "cli/history/model.h"

/* As node_rebuild, onto `fd` that holds `known`, a later state. That may be NULL. */
struct rebuilt node_rebuild_from(struct history *history, const struct node *node,
                                 const struct node *known, int fd);
/* The checksum, as a seal has it. A negative errno; -ENODATA if no records lead back. */
int node_hash(struct history *history, const struct node *node, uint64_t *hash);

#endif
