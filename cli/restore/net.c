#include "cli/restore/net.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/xattrs.h"
#include "cli/restore/touches.h"

struct builder {
    struct net *net;
    struct net_slot *slots;
    struct touch *touches;
    struct anchoring *anchorings;
};

/* A directory's place on one side of the run. */
struct anchoring {
    struct anchoring_key {
        struct dir_history *dir;
        uintptr_t side;
    } key;
    struct dir_history *anchor;
    const char *rest;
    const char *path;
    bool is_born; /* in the run, or within something that was */
    bool is_gone;
    UT_hash_handle hh;
};

static const struct anchoring *anchoring_of(struct builder *builder, struct dir_history *dir,
                                            enum side side)
{
    struct net *net = builder->net;
    struct arena *arena = &net->history->arena;
    struct anchoring_key key;
    memset(&key, 0, sizeof key);
    key.dir = dir;
    key.side = side;
    struct anchoring *anchoring;
    HASH_FIND(hh, builder->anchorings, &key, sizeof key, anchoring);
    if (anchoring)
        return anchoring;
    anchoring = arena_zeroed(arena, sizeof *anchoring);
    *anchoring = (struct anchoring){.key = key, .anchor = dir, .rest = "", .path = ""};
    HASH_ADD(hh, builder->anchorings, key, sizeof key, anchoring);
    struct dir_location first = dir_location_at(net->history, dir, net->times[BEFORE]);
    if (!first.name)
        return anchoring;
    anchoring->is_born = (first.birth && fields_of(first.birth)->run == net->run) ||
                         anchoring_of(builder, first.name->dir, BEFORE)->is_born;
    anchoring->is_gone = dir->end_record && fields_of(dir->end_record)->run == net->run;
    struct name_history *name = dir_location_at(net->history, dir, net->times[side]).name;
    const struct anchoring *above = anchoring_of(builder, name->dir, side);
    anchoring->path = arena_format(arena, "%s/%s", above->path, name->text);
    if (anchoring->is_born || anchoring->is_gone) {
        anchoring->anchor = above->anchor;
        anchoring->rest = arena_format(arena, "%s/%s", above->rest, name->text);
    }
    return anchoring;
}

static struct net_slot *slot_for(struct builder *builder, const struct name_history *name,
                                 enum side side)
{
    struct arena *arena = &builder->net->history->arena;
    const struct anchoring *place = anchoring_of(builder, name->dir, side);
    size_t length = sizeof(struct dir_history *) + strlen(place->rest) + 1 + strlen(name->text);
    char *key = arena_zeroed(arena, length + 1);
    char *rest = mempcpy(key, &place->anchor, sizeof(struct dir_history *));
    stpcpy(stpcpy(stpcpy(rest, place->rest), "/"), name->text);
    struct net_slot *slot;
    HASH_FIND(hh, builder->slots, key, length, slot);
    if (slot)
        return slot;
    slot = arena_zeroed(arena, sizeof *slot);
    slot->anchor = place->anchor;
    slot->rest = rest;
    for (enum side each = BEFORE; each <= AFTER; each++) {
        const char *base = anchoring_of(builder, place->anchor, each)->path;
        bool is_same = each == AFTER && base[0] &&
                       strncmp(slot->paths[BEFORE], base, strlen(base)) == 0 &&
                       strcmp(slot->paths[BEFORE] + strlen(base), rest) == 0;
        slot->paths[each] = is_same ? slot->paths[BEFORE] : arena_format(arena, "%s%s", base, rest);
        slot->nodes[each].time = builder->net->times[each];
    }
    HASH_ADD_KEYPTR(hh, builder->slots, key, (unsigned)length, slot);
    return slot;
}

/* Why the run may have changed the name before its first record that is left, or NULL. */
static const char *doubt_about_start(const struct net *net, const struct touch *touch)
{
    const struct record *first = fields_of(touch->first);
    int64_t start = (int64_t)net->run;
    if (name_why_unreadable(touch->name))
        return name_why_unreadable(touch->name);
    bool was_untouched = first->before.mode && ((first->previous > 0 && first->previous < start) ||
                                                first->before.ctime + CLOCK_TICK <= start);
    if (was_untouched)
        return NULL;
    return name_may_lack(touch->name, start, first->time)
               ? WHY_DAMAGED
               : name_why_missing_at(net->history, touch->name, start);
}

static struct node node_before(const struct net *net, const struct touch *touch)
{
    if (!touch->first)
        return name_node_at(net->history, touch->name, net->times[BEFORE]);
    struct node node = node_seen_by(net->history, touch->name, touch->first, net->times[BEFORE]);
    const char *why = doubt_about_start(net, touch);
    if (why) {
        node.presence = NODE_UNKNOWN;
        node.why = why;
    }
    return node;
}

/* Where its content is lost, the records still tell whether something was there. */
static struct node node_after(const struct net *net, const struct touch *touch)
{
    struct history *history = net->history;
    struct name_history *name = touch->name;
    struct loaded_record *last = touch->last;
    if (!last)
        return name_node_at(history, name, net->times[AFTER]);
    if (name_why_unreadable(name))
        return node_unknown(record_end(last), name_why_unreadable(name));
    if (!record_leaves_something(history, last))
        return (struct node){.time = record_end(last)};
    /* It may have been changed later in the run through another of its names. */
    bool is_last_word = !last->next || record_time(last->next) > net->times[AFTER];
    struct node node =
        name_node_at(history, name, is_last_word ? net->times[AFTER] : record_end(last));
    if (node.presence == NODE_PRESENT)
        return node;
    node.why = node.why ? node.why : gap_explain(history, GAP_BROKEN, last, name);
    node.presence = NODE_UNKNOWN;
    node.state = record_brings(history, last) ? (struct file_state){0} : fields_of(last)->before;
    return node;
}

/* A directory that arrived from where nothing is recorded brought its contents along. */
static void add_contents(struct builder *builder, const struct node *directory)
{
    struct listing listing = node_list(builder->net->history, directory);
    for (size_t i = 0; i < listing.count; i++) {
        const struct node *node = &listing.children[i].node;
        if (touches_find(builder->touches, node->name) || node->state.ctime > directory->time)
            continue;
        slot_for(builder, node->name, AFTER)->nodes[AFTER] = *node;
        if (node->presence == NODE_PRESENT && node->dir)
            add_contents(builder, node);
    }
    struct dir_history *dir = directory->dir;
    const char *why = dir->missing.unreadable ? dir->missing.unreadable : dir->why_unlisted;
    if (why)
        net_note_unreachable(builder->net, anchoring_of(builder, dir, AFTER)->path, why);
    free(listing.children);
}

static void add_touch(struct builder *builder, const struct touch *touch)
{
    struct net *net = builder->net;
    struct name_history *name = touch->name;
    const struct anchoring *place = anchoring_of(builder, name->dir, BEFORE);
    struct node before = node_before(net, touch);
    struct node after = node_after(net, touch);
    struct net_slot *slot = NULL;
    if (node_was_there(&before) && !place->is_born) {
        slot = slot_for(builder, name, BEFORE);
        slot->nodes[BEFORE] = before;
        slot->was_shared |= touch->was_shared;
    }
    if (node_was_there(&after) && !place->is_gone) {
        slot = slot_for(builder, name, AFTER);
        slot->nodes[AFTER] = after;
        slot->was_touched = touch->was_touched;
        slot->was_brought = touch->was_brought;
        slot->was_shared |= touch->was_shared;
        if (after.presence == NODE_PRESENT && after.dir && touch->was_brought &&
            anchoring_of(builder, after.dir, AFTER)->is_born)
            add_contents(builder, &after);
    }
    bool is_noted =
        net->renamed_in_count && net->renamed_in[net->renamed_in_count - 1] == name->dir;
    if (touch->changed_name && !place->is_born && !place->is_gone && !is_noted)
        ARRAY_PUSH(net->renamed_in, net->renamed_in_count, name->dir);
}

static bool is_anchor(struct builder *builder, const struct node *node)
{
    return node->dir && anchoring_of(builder, node->dir, BEFORE)->anchor == node->dir;
}

static bool nodes_differ_in_xattrs(struct history *history, const struct node *before,
                                   const struct node *after)
{
    int verdict = nodes_compare_xattrs(history, before, after);
    return verdict && verdict != -ENODATA;
}

static bool differs(struct builder *builder, const struct net_slot *slot)
{
    const struct file_state *before = &slot->nodes[BEFORE].state;
    const struct file_state *after = &slot->nodes[AFTER].state;
    if (before->mode != after->mode || before->uid != after->uid || before->gid != after->gid ||
        node_was_there(&slot->nodes[BEFORE]) != node_was_there(&slot->nodes[AFTER]) ||
        slot->was_touched || slot->nodes[BEFORE].presence == NODE_UNKNOWN)
        return true;
    if (S_ISDIR(before->mode))
        return slot->nodes[BEFORE].dir != slot->nodes[AFTER].dir &&
               (is_anchor(builder, &slot->nodes[BEFORE]) ||
                is_anchor(builder, &slot->nodes[AFTER]) ||
                nodes_differ_in_xattrs(builder->net->history, &slot->nodes[BEFORE],
                                       &slot->nodes[AFTER]));
    return before->id != after->id || before->size != after->size || before->mtime != after->mtime;
}

struct origin {
    uint64_t identity;
    struct net_slot *slot;
    UT_hash_handle hh;
};

static uint64_t identity_of(const struct node *node)
{
    return S_ISDIR(node->state.mode) ? (uintptr_t)node->dir : node->state.id;
}

static void match_moves(struct net *net)
{
    struct origin *origins = NULL;
    for (size_t i = 0; i < net->count; i++) {
        struct net_slot *slot = net->slots[i];
        uint64_t identity = identity_of(&slot->nodes[BEFORE]);
        if (slot->nodes[BEFORE].presence != NODE_PRESENT ||
            identity == identity_of(&slot->nodes[AFTER]))
            continue;
        struct origin *origin = arena_zeroed(&net->history->arena, sizeof *origin);
        *origin = (struct origin){.identity = identity, .slot = slot};
        HASH_ADD(hh, origins, identity, sizeof identity, origin);
    }
    for (size_t i = 0; i < net->count; i++) {
        struct net_slot *slot = net->slots[i];
        uint64_t identity = identity_of(&slot->nodes[AFTER]);
        struct origin *origin;
        HASH_FIND(hh, origins, &identity, sizeof identity, origin);
        if (!origin || !slot->was_brought || identity == identity_of(&slot->nodes[BEFORE]))
            continue;
        slot->other_place[AFTER] = origin->slot;
        origin->slot->other_place[BEFORE] = slot;
        HASH_DELETE(hh, origins, origin);
    }
    HASH_CLEAR(hh, origins);
}

static int compare_slots(const void *left, const void *right)
{
    return strcmp((*(struct net_slot *const *)left)->paths[AFTER],
                  (*(struct net_slot *const *)right)->paths[AFTER]);
}

void net_load(struct net *net, const struct journal *journal)
{
    *net = (struct net){.run = journal->run.id};
    struct builder builder = {.net = net, .touches = touches_load(net, journal)};
    for (const struct touch *touch = builder.touches; touch; touch = touch->hh.next)
        add_touch(&builder, touch);
    for (struct net_slot *slot = builder.slots; slot; slot = slot->hh.next)
        if (differs(&builder, slot))
            ARRAY_PUSH(net->slots, net->count, slot);
    if (net->count)
        qsort(net->slots, net->count, sizeof(struct net_slot *), compare_slots);
    match_moves(net);
    HASH_CLEAR(hh, builder.slots);
    HASH_CLEAR(hh, builder.touches);
    HASH_CLEAR(hh, builder.anchorings);
}

void net_release(struct net *net)
{
    free(net->slots);
    free(net->renamed_in);
    free(net->unreachable);
    free(net->unreachable_whys);
    history_close(net->history);
}

void net_note_unreachable(struct net *net, const char *path, const char *why)
{
    size_t known = 0;
    while (known < net->unreachable_count && strcmp(net->unreachable[known], path) != 0)
        known++;
    if (known < net->unreachable_count)
        return;
    ARRAY_PUSH(net->unreachable_whys, known, why);
    ARRAY_PUSH(net->unreachable, net->unreachable_count, arena_string(&net->history->arena, path));
}
