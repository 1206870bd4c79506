/* Tells a run's net effect path by path. */
#include "cli/restore/effect.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "cli/restore/net.h"

/* A file that took another's name is told of as a change to that name, which matters more. */
static bool is_rename(const struct net_slot *from, const struct net_slot *to)
{
    return from && to &&
           (S_ISDIR(to->nodes[AFTER].state.mode) ||
            (!node_was_there(&from->nodes[AFTER]) && !node_was_there(&to->nodes[BEFORE])));
}

static void add(struct run_effects *effects, struct effect effect)
{
    effects->counts[effect.kind]++;
    ARRAY_PUSH(effects->effects, effects->count, effect);
}

static void add_slot(struct run_effects *effects, const struct net_slot *slot)
{
    const struct net_slot *origin = slot->other_place[AFTER];
    struct node before = slot->nodes[BEFORE];
    struct node after = slot->nodes[AFTER];
    if (is_rename(slot, slot->other_place[BEFORE]))
        before = (struct node){.time = before.time};
    if (is_rename(origin, slot)) {
        add(effects, (struct effect){EFFECT_RENAMED, slot->paths[AFTER], origin->paths[BEFORE],
                                     origin->nodes[BEFORE], after});
        after = (struct node){.time = after.time};
    }
    if (node_was_there(&after))
        add(effects, (struct effect){node_was_there(&before) ? EFFECT_MODIFIED : EFFECT_CREATED,
                                     slot->paths[AFTER], NULL, before, after});
    else if (node_was_there(&before))
        add(effects, (struct effect){EFFECT_DELETED, slot->paths[BEFORE], NULL, before, after});
}

void run_effects_load(struct run_effects *effects, const struct journal *journal)
{
    struct net *net = memory_zeroed(sizeof *net);
    net_load(net, journal);
    *effects = (struct run_effects){.net = net,
                                    .history = net->history,
                                    .unreachable = net->unreachable,
                                    .unreachable_count = net->unreachable_count};
    for (size_t i = 0; i < net->count; i++)
        add_slot(effects, net->slots[i]);
}

void run_effects_release(struct run_effects *effects)
{
    if (effects->net)
        net_release(effects->net);
    free(effects->net);
    free(effects->effects);
    *effects = (struct run_effects){0};
}
