/*
 * A change through one hard link shows through all. To take it back in place, the net effect needs
 * a name that the file had both before and after the run, though the run may never have used it.
 */
#include <stdlib.h>

#include "cli/restore/touches.h"

struct inquiry {
    struct net *net;
    struct touch *touches;
    uint64_t id;
    struct numbers asked;
    struct name_history *stayer;   /* a name that the run left to the file; the best so far */
    struct name_history *departed; /* one that the run took from it */
    size_t departed_count;
};

static bool held_file(const struct inquiry *inquiry, struct name_history *name, enum side side)
{
    struct history *history = inquiry->net->history;
    int64_t time = inquiry->net->times[side];
    struct node node = node_seen_by(history, name, name_record_after(history, name, time), time);
    /* What the next sighting saw may have come only later, and without a record. */
    return node_was_there(&node) && node.state.id == inquiry->id &&
           name_node_at(history, name, time).presence != NODE_ABSENT;
}

static bool stays_with_file(void *context, struct name_history *name)
{
    struct inquiry *inquiry = context;
    if (numbers_have(&inquiry->asked, (uintptr_t)name))
        return false;
    numbers_add(&inquiry->asked, (uintptr_t)name);
    if (!held_file(inquiry, name, BEFORE))
        return false;
    if (!held_file(inquiry, name, AFTER)) {
        inquiry->departed = name;
        inquiry->departed_count++;
        return false;
    }
    inquiry->stayer = name;
    return name->live.state.id == inquiry->id || touches_find(inquiry->touches, name);
}

static void note_hidden_link(struct net *net, struct name_history *name)
{
    char *path = name_path_at(net->history, name, net->times[BEFORE]);
    net_note_unreachable(net, path, "the run also changed it under a name that can't be found");
    free(path);
}

/* False if another change to the file may yet be worth a word. */
static bool add_link(struct touch **touches, struct net *net, const struct loaded_record *change)
{
    const struct record *fields = fields_of(change);
    struct inquiry inquiry = {.net = net, .touches = *touches, .id = fields->before.id};
    links_each_name(net->history, change->name, inquiry.id, stays_with_file, &inquiry);
    numbers_release(&inquiry.asked);
    if (inquiry.stayer) {
        struct touch *touch = touches_find(*touches, inquiry.stayer);
        if (touch)
            touch->was_touched = true;
        else
            touches_add(touches, net, (struct touch){.name = inquiry.stayer, .was_touched = true});
        return true;
    }
    const struct loaded_record *first =
        links_record_after(net->history, inquiry.id, net->times[BEFORE]);
    if (!inquiry.departed || !first || inquiry.departed_count >= fields_of(first)->before.nlink)
        return true;
    if (record_changes_content(fields->kind))
        note_hidden_link(net, inquiry.departed);
    return record_changes_content(fields->kind);
}

void touches_add_links(struct touch **touches, struct net *net,
                       struct loaded_record *const *changes, size_t count)
{
    struct numbers settled = {0};
    for (size_t i = 0; i < count; i++) {
        const struct file_state *file = &fields_of(changes[i])->before;
        const struct touch *own = touches_find(*touches, changes[i]->name);
        bool stayed = own && !own->changed_name;
        if (file->nlink && !numbers_have(&settled, file->id) &&
            (stayed || add_link(touches, net, changes[i])))
            numbers_add(&settled, file->id);
    }
    numbers_release(&settled);
}
