/*
 * The net effect of a run, as slots: what stood in each place before it, and after it.
 *
 * A place is a path from an anchor: the nearest directory that the run neither made nor removed.
 * So a file in a renamed directory keeps its place, and one in a directory that was removed and
 * made again has the same place as its forerunner.
 */
#ifndef WAYBACK_NET_H
#define WAYBACK_NET_H

#include "cli/history/journal.h"
#include "cli/history/model.h"

enum side {
    BEFORE,
    AFTER,
};

struct net_slot {
    struct folder_past *anchor;
    const char *rest; /* begins with / */
    struct node nodes[2];
    const char *paths[2];            /* absolute, as things stood then */
    struct net_slot *other_place[2]; /* where what stood here on that side stood on the other */
    bool was_touched;                /* in ways that its state may not show */
    bool was_brought;                /* by a rename or a link */
    bool was_shared;                 /* someone else changed it while the run did */
    struct item *item;               /* for an undo to fill in */
    UT_hash_handle hh;
};

struct net {
    struct history *history;
    uint64_t run;
    bool is_reversal;        /* an undo or a redo */
    int64_t times[2];        /* just before its first change, and at its last */
    struct net_slot **slots; /* that differ, sorted by path */
    size_t count;
    struct folder_past **renamed_in; /* anchors in which it changed names */
    size_t renamed_in_count;
    const char **unreachable;
    size_t unreachable_count;
};

void net_load(struct net *net, const struct journal *journal);
void net_release(struct net *net); /* but for its history */

/* Also where its content is lost. */
static inline bool node_was_there(const struct node *node)
{
    return node->presence != NODE_ABSENT;
}

#endif
