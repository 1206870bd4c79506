/*
 * The net effect of a run, as slots: what stood in each place before it, and after it.
 *
 * A place is a path from an anchor: the nearest directory that the run neither made nor removed.
 * So a file in a renamed directory keeps its place, and one in a directory that was removed and
 * made again has the same place as its forerunner.
 */
#ifndef WAYBACK_NET_H
#define WAYBACK_NET_H

#include "cli/history/model.h"
#include "cli/logfile/journal.h"

enum side {
    BEFORE,
    AFTER,
    SIDES,
};

struct net_slot {
    struct dir_history *anchor;
    const char *rest; /* begins with / */
    struct node nodes[SIDES];
    const char *paths[SIDES];            /* absolute, as things stood then */
    struct net_slot *other_place[SIDES]; /* where what stood here on that side stood on the other */
    bool was_touched;                    /* in ways that its state may not show */
    bool was_brought;                    /* by a rename or a link */
    bool was_shared;                     /* someone else changed it while the run did */
    struct item *item;                   /* for an undo to fill in */
    UT_hash_handle hh;
};

struct net {
    struct history *history;
    uint64_t run;
    bool is_reversal;        /* an undo or a redo */
    int64_t times[SIDES];    /* just before its first change, and at its last */
    struct net_slot **slots; /* that differ, sorted by path */
    size_t count;
    struct dir_history **renamed_in; /* anchors in which it changed names */
    size_t renamed_in_count;
    const char **unreachable; /* as in struct run_effects */
    const char **unreachable_whys;
    size_t unreachable_count;
};

/* It can't fail: what could not be read is unknown or unreachable. */
void net_load(struct net *net, const struct journal *journal);
void net_release(struct net *net);
void net_note_unreachable(struct net *net, const char *path, const char *why);

/* Also where its content is lost. */
static inline bool node_was_there(const struct node *node)
{
    return node->presence != NODE_ABSENT;
}

#endif
