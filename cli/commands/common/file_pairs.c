#include "cli/commands/common/file_pairs.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/message.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/commands/common/refusals.h"

static const struct node NOTHING = {.presence = NODE_ABSENT};

/* What stood at one path on each side. */
struct place {
    const char *path;
    struct node nodes[SIDES];
    struct place *partner; /* the other end of its rename */
};

struct pairing {
    struct file_pairs *pairs;
    struct history *history;
    struct strings by_path;
    struct place **places;
    size_t count;
    int status;
};

static uint32_t type_of(const struct node *node)
{
    return node->presence == NODE_PRESENT ? node->state.mode & S_IFMT : 0;
}

static bool is_file(const struct node *node)
{
    return S_ISREG(type_of(node)) || S_ISLNK(type_of(node));
}

/* Gathering each side by itself. What is noted first about a path stands. */

static void add_node(struct pairing *pairing, enum run_side side, const char *path,
                     const struct node *node)
{
    if (!node_was_there(node))
        return;
    struct place *place = strings_find(&pairing->by_path, path);
    if (!place) {
        place = arena_zeroed(&pairing->pairs->arena, sizeof *place);
        place->path = arena_string(&pairing->pairs->arena, path);
        strings_claim(&pairing->by_path, path, place);
        ARRAY_PUSH(pairing->places, pairing->count, place);
    }
    if (!node_was_there(&place->nodes[side]))
        place->nodes[side] = *node;
    progress_show("Reading names", pairing->count, 0);
}

static void add_tree(struct pairing *pairing, enum run_side side, const char *path,
                     const struct node *node)
{
    add_node(pairing, side, path, node);
    if (!S_ISDIR(type_of(node)))
        return;
    struct listing listing = node_list(pairing->history, node);
    if (listing.incomplete)
        pairing->status = report_lost(path, listing.incomplete);
    for (size_t i = 0; i < listing.count; i++) {
        char *child = path_join(path, listing.children[i].name);
        add_tree(pairing, side, child, &listing.children[i].node);
        free(child);
    }
    free(listing.children);
}

/* A slash ranks below all other bytes, so that what lies in a directory comes right after it. */
static int rank_of(char byte)
{
    return byte == '/' ? 1 : 2 * (uint8_t)byte;
}

static int compare_places(const void *left, const void *right)
{
    const char *first = (*(struct place *const *)left)->path;
    const char *second = (*(struct place *const *)right)->path;
    for (; *first && *first == *second; first++)
        second++;
    return rank_of(*first) - rank_of(*second);
}

/* Nothing can be said of what lay beneath such a path on the other side, either. */
static void drop_unknown(struct pairing *pairing)
{
    const char *unknown = NULL;
    size_t kept = 0;
    for (size_t i = 0; i < pairing->count; i++) {
        struct place *place = pairing->places[i];
        if (unknown && path_is_within(place->path, unknown))
            continue;
        enum run_side side = place->nodes[BEFORE].presence == NODE_UNKNOWN ? BEFORE : AFTER;
        if (place->nodes[side].presence == NODE_UNKNOWN) {
            unknown = place->path;
            pairing->status = report_lost(unknown, place->nodes[side].why);
        } else {
            pairing->places[kept++] = place;
        }
    }
    pairing->count = kept;
}

/* Renames. One is listed where its old name goes, so nothing may stand in the way of the new. */

static bool is_only_on(const struct place *place, enum run_side side)
{
    return is_file(&place->nodes[side]) && !is_file(&place->nodes[!side]);
}

static void pair_renames(struct pairing *pairing, enum run_side earlier, int64_t time)
{
    struct place **ends = NULL;
    size_t end_count = 0;
    struct numbers origins = {0};
    const char *obstacle = NULL;
    for (size_t i = 0; i < pairing->count; i++) {
        struct place *place = pairing->places[i];
        bool is_obstructed = node_was_there(&place->nodes[BEFORE]) ||
                             (obstacle && path_is_within(place->path, obstacle));
        if (type_of(&place->nodes[BEFORE]) && !S_ISDIR(type_of(&place->nodes[BEFORE])))
            obstacle = place->path;
        if (is_only_on(place, AFTER) && is_obstructed)
            continue;
        if (is_only_on(place, earlier))
            numbers_claim(&origins, (uintptr_t)place->nodes[earlier].name, place);
        else if (is_only_on(place, !earlier))
            ARRAY_PUSH(ends, end_count, place);
    }
    for (size_t i = 0; i < end_count && numbers_count(&origins); i++) {
        const struct node *node = &ends[i]->nodes[!earlier];
        struct place *origin =
            numbers_find(&origins, (uintptr_t)node_earlier_name(pairing->history, node, time));
        if (origin && !origin->partner && type_of(&origin->nodes[earlier]) == type_of(node)) {
            origin->partner = ends[i];
            ends[i]->partner = origin;
        }
    }
    numbers_release(&origins);
    free(ends);
}

/* Listing. Either place may be NULL. */

static void add_pair(struct file_pairs *pairs, const struct place *old, const struct place *new)
{
    struct file_pair pair = {
        {(old ? old : new)->path, (new ? new : old)->path},
        {old ? &old->nodes[BEFORE] : &NOTHING, new ? &new->nodes[AFTER] : &NOTHING},
    };
    ARRAY_PUSH(pairs->list, pairs->count, pair);
}

static void list_pairs(struct pairing *pairing)
{
    /* A file that takes the place of a directory comes after all that lay in that. */
    const struct place *waiting = NULL;
    for (size_t i = 0; i < pairing->count; i++) {
        const struct place *place = pairing->places[i];
        if (waiting && !path_is_within(place->path, waiting->path)) {
            add_pair(pairing->pairs, NULL, waiting);
            waiting = NULL;
        }
        const struct node *before = &place->nodes[BEFORE];
        const struct node *after = &place->nodes[AFTER];
        bool stays = type_of(before) == type_of(after);
        if (is_file(before))
            add_pair(pairing->pairs, place, stays ? place : place->partner);
        if (!is_file(after) || stays || place->partner)
            continue;
        if (S_ISDIR(type_of(before)))
            waiting = place;
        else
            add_pair(pairing->pairs, NULL, place);
    }
    if (waiting)
        add_pair(pairing->pairs, NULL, waiting);
}

static int finish(struct pairing *pairing, const int64_t times[SIDES])
{
    if (pairing->count)
        qsort(pairing->places, pairing->count, sizeof(struct place *), compare_places);
    drop_unknown(pairing);
    enum run_side earlier = times[BEFORE] <= times[AFTER] ? BEFORE : AFTER;
    pair_renames(pairing, earlier, times[earlier]);
    list_pairs(pairing);
    strings_release(&pairing->by_path);
    free(pairing->places);
    return pairing->status;
}

int file_pairs_of_trees(struct file_pairs *pairs, struct history *history, const char *path,
                        const struct node nodes[SIDES])
{
    struct pairing pairing = {.pairs = pairs, .history = history};
    add_tree(&pairing, BEFORE, path, &nodes[BEFORE]);
    add_tree(&pairing, AFTER, path, &nodes[AFTER]);
    return finish(&pairing, (const int64_t[]){nodes[BEFORE].time, nodes[AFTER].time});
}

int file_pairs_of_run(struct file_pairs *pairs, const struct run_effects *effects)
{
    struct pairing pairing = {.pairs = pairs, .history = effects->changes.history};
    for (size_t i = 0; i < effects->affected_count; i++) {
        const struct affected_path *path = effects->affected[i];
        add_node(&pairing, BEFORE, path->paths[BEFORE], &path->nodes[BEFORE]);
        add_node(&pairing, AFTER, path->paths[AFTER], &path->nodes[AFTER]);
    }
    /* What lies in a renamed directory is not among the effects. */
    for (size_t i = 0; i < effects->affected_count; i++) {
        const struct affected_path *path = effects->affected[i];
        if (path->moved_to)
            add_tree(&pairing, BEFORE, path->paths[BEFORE], &path->nodes[BEFORE]);
        if (path->moved_from)
            add_tree(&pairing, AFTER, path->paths[AFTER], &path->nodes[AFTER]);
    }
    return finish(&pairing, effects->changes.times);
}

void file_pairs_release(struct file_pairs *pairs)
{
    free(pairs->list);
    arena_release(&pairs->arena);
    *pairs = (struct file_pairs){0};
}
