/* Finds, from a run's journal, the names that it touched. */
#ifndef WAYBACK_TOUCHES_H
#define WAYBACK_TOUCHES_H

#include "cli/restore/net.h"

struct touch {
    struct name_history *name;
    struct loaded_record
        *first; /* the run's first change; NULL if it changed the file by another name */
    struct loaded_record *last; /* its last record */
    bool changed_name;
    bool was_touched; /* these three are as in struct net_slot */
    bool was_brought;
    bool was_shared;
    UT_hash_handle hh;
};

/* Opens the net's history, and sets its times and what is unreachable. Returns a hash table. */
struct touch *touches_load(struct net *net, const struct journal *journal);
struct touch *touches_find(struct touch *touches, const struct name_history *name);
void touches_add(struct touch **touches, struct net *net, struct touch found);

/* other_links.c: adds the names through which these changes to linked files can be taken back. */
void touches_add_links(struct touch **touches, struct net *net,
                       struct loaded_record *const *changes, size_t count);

#endif
