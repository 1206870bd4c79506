#include "cli/restore/last_names.h"

#include <string.h>

#include "cli/base/numbers.h"

static bool wants_another_file(const struct item *item)
{
    const struct file_state *want = &item->want.state;
    return want->mode && !S_ISDIR(want->mode) && want->id != item->live.state.id;
}

static bool removes_file(const struct item *item)
{
    const struct file_state *live = &item->live.state;
    if (!item_is_active(item) || item->taker || item->is_cleared || item->keeps_inode)
        return false;
    return live->mode && !S_ISDIR(live->mode) && item->action != ACTION_ATTRIBUTES &&
           live->id != item->want.state.id;
}

/* By the id of the file. One that an editor has replaced since still counts as the same. */
static struct numbers removers_of(const struct job *job)
{
    struct numbers removers = {0};
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (!removes_file(item))
            continue;
        numbers_claim(&removers, item->live.state.id, item);
        if (item->left && item->left->state.mode)
            numbers_claim(&removers, item->left->state.id, item);
    }
    return removers;
}

/* The item that has the file which this one wants. */
static struct item *keeper_for(const struct numbers *removers, const struct item *item)
{
    if (item->source)
        return item->source;
    return wants_another_file(item) ? numbers_find(removers, item->want.state.id) : NULL;
}

static bool misses_file(const struct item *item)
{
    return item->state == ITEM_REFUSED && (item->source || wants_another_file(item));
}

bool last_names_hold(struct job *job)
{
    size_t first = 0;
    while (first < job->count && !misses_file(job->items[first]))
        first++;
    if (first == job->count)
        return false;
    struct numbers removers = removers_of(job);
    bool has_refused = false;
    for (size_t i = first; i < job->count; i++) {
        /* A name that is held can't take the file that it wants, which holds the next name. */
        for (struct item *item = job->items[i], *keeper; misses_file(item); item = keeper) {
            keeper = keeper_for(&removers, item);
            if (!keeper || keeper->state != ITEM_OPEN || keeper->is_cleared)
                break;
            if (keeper->taker && keeper->want.presence == NODE_ABSENT)
                item_keep(keeper);
            else
                item_refuse(keeper, ACTION_CONFLICT, "what it holds can't get its old name back");
            has_refused = true;
        }
    }
    numbers_release(&removers);
    return has_refused;
}

/* Nothing else has to happen first: the name is free, and its directory is there. */
static bool is_made_at_once(const struct item *item)
{
    return item_is_active(item) && item->action == ACTION_CREATE && wants_another_file(item) &&
           !item->source && !item->taker && item->live.name;
}

void last_names_hasten(struct job *job)
{
    struct numbers removers = removers_of(job);
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (!item->unit && is_made_at_once(item) && keeper_for(&removers, item))
            item->round = ROUND_FIRST;
    }
    numbers_release(&removers);
}
