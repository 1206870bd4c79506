#include "cli/restore/run_links.h"

#include <stdlib.h>

#include "cli/base/numbers.h"
#include "cli/history/handles.h"
#include "cli/history/history.h"

struct link_search {
    struct run_changes *changes;
    uint64_t id;
    struct numbers asked;
    struct name_history *kept;    /* a name that the run left to the file; the best so far */
    struct name_history *removed; /* one that the run took from it */
    size_t removed_count;
};

static bool held_file(const struct link_search *search, struct name_history *name,
                      enum run_side side)
{
    struct history *history = search->changes->history;
    int64_t time = search->changes->times[side];
    struct node node = name_node_unjudged(history, name, time);
    if (node.presence == NODE_ABSENT || node.state.id != search->id)
        return false;
    /* What the next record saw may have come only later, and without a record. */
    return name_node_at(history, name, time).presence != NODE_ABSENT;
}

/* The best name is one that the file still has, or one that the undo deals with anyway. */
static bool is_best_name(void *context, struct name_history *name)
{
    struct link_search *search = context;
    if (!numbers_add(&search->asked, (uintptr_t)name) || !held_file(search, name, BEFORE))
        return false;
    if (!held_file(search, name, AFTER)) {
        search->removed = name;
        search->removed_count++;
        return false;
    }
    search->kept = name;
    return name_live_state(name)->id == search->id || run_changes_find(search->changes, name);
}

static void note_hidden_link(struct run_changes *changes, struct name_history *name)
{
    char *path = name_path_at(changes->history, name, changes->times[BEFORE]);
    const char *why = "the run also changed it under a name that can't be found";
    run_changes_note_unreachable(changes, (struct unreachable){path, why, EVIDENCE_OTHER_LINK});
    free(path);
}

/* True if the file is dealt with, so that its other changes need no look. */
static bool add_link(struct run_changes *changes, const struct linked_change *change)
{
    struct link_search search = {.changes = changes, .id = change->id};
    links_each_name(changes->history, change->name, search.id, is_best_name, &search);
    numbers_release(&search.asked);
    if (search.kept) {
        run_changes_add(changes, search.kept)->was_written = true;
        return true;
    }
    uint32_t link_count = links_count_after(changes->history, search.id, changes->times[BEFORE]);
    bool has_hidden_link = search.removed && search.removed_count < link_count;
    if (!has_hidden_link)
        return true;
    /* A hidden link is worth a warning only if its content stays changed. */
    if (change->changes_content)
        note_hidden_link(changes, search.removed);
    return change->changes_content;
}

void run_links_add(struct run_changes *changes)
{
    struct numbers settled = {0};
    for (size_t i = 0; i < changes->linked_count; i++) {
        const struct linked_change *change = &changes->linked[i];
        if (numbers_have(&settled, change->id))
            continue;
        const struct changed_name *own = run_changes_find(changes, change->name);
        bool own_name_stayed = own && !own->was_rebound;
        if (own_name_stayed || add_link(changes, change))
            numbers_add(&settled, change->id);
    }
    numbers_release(&settled);
}
