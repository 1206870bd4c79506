#include "cli/restore/cache_plan.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/path.h"
#include "past.h"

/* Stands in a listing for the names that history has lost. */
#define MISSING_NAMES "(lost names)"
#define CLOCK_TICK (10 * NANOS_PER_MILLI)

/* What is built ahead of its use. A look at a large tree must not wait for all of it. */
enum {
    SIZE_BUDGET = 128 << 20,
    FILE_BUDGET = 16 << 20,
    COUNT_BUDGET = 20000,
    PATH_BUDGET = PATH_MAX / 2,
    ITEM_OVERHEAD = 4096,
    ENTRY_OVERHEAD = 8 * ITEM_OVERHEAD,
};

struct planning {
    struct sight *sight;
    struct plan plan;
    int64_t newest_ctime;
};

static bool is_within(const char *path, const char *directory)
{
    return !directory[0] || path_is_within(path, directory);
}

static bool fits_budget(const struct plan *plan, const struct item *item)
{
    const char *name = strrchr(item->path, '/');
    bool can_be_marked = name && strlen(name + 1) + sizeof UNBUILT_SUFFIX <= NAME_CAPACITY;
    if (!can_be_marked || is_within(plan->focus, item->path))
        return true;
    if (!is_within(item->path, plan->focus))
        return false;
    if (S_ISLNK(item->node.state.mode))
        return true;
    return plan->size < SIZE_BUDGET && plan->count < COUNT_BUDGET &&
           strlen(item->path) < PATH_BUDGET &&
           !(S_ISREG(item->node.state.mode) && item->node.state.size > FILE_BUDGET);
}

static void add_to_key(struct plan *plan, struct history *history, const struct item *item)
{
    const struct file_state *state = &item->node.state;
    /* Two versions may have the same size and times, but not the same next change. */
    bool has_content = item->node.presence == NODE_PRESENT && !S_ISDIR(state->mode);
    const uint64_t facts[] = {item->is_unbuilt,
                              state->id,
                              state->mode,
                              state->uid,
                              state->gid,
                              (uint64_t)state->mtime,
                              has_content ? state->size : 0,
                              has_content ? (uint64_t)state->ctime : 0,
                              has_content ? (uint64_t)node_next_change(history, &item->node) : 0};
    plan->key = hash_bytes(item->path, strlen(item->path), plan->key);
    plan->key = hash_bytes(facts, sizeof facts, plan->key);
}

/* Returns whether it is to be built. */
static bool add(struct planning *planning, struct item item)
{
    struct plan *plan = &planning->plan;
    const struct file_state *state = &item.node.state;
    item.is_unbuilt |= item.node.presence != NODE_PRESENT || !fits_budget(plan, &item);
    add_to_key(plan, planning->sight->history, &item);
    ARRAY_PUSH(plan->items, plan->count, item);
    if (item.is_unbuilt)
        return false;
    plan->size += ITEM_OVERHEAD + (S_ISREG(state->mode) ? state->size : 0);
    if (!item.node.record && S_ISREG(state->mode) && state->ctime > planning->newest_ctime)
        planning->newest_ctime = state->ctime;
    return true;
}

static void add_tree(struct planning *planning, const char *path, struct node node)
{
    if (!add(planning, (struct item){.path = path, .node = node}) || !S_ISDIR(node.state.mode))
        return;
    struct arena *arena = &planning->sight->arena;
    struct listing listing = node_list(planning->sight->history, &node);
    if (listing.incomplete)
        add(planning, (struct item){.path = arena_format(arena, "%s/" MISSING_NAMES, path)});
    for (size_t i = 0; i < listing.count; i++)
        add_tree(planning, arena_format(arena, "%s/%s", path, listing.children[i].name),
                 listing.children[i].node);
    free(listing.children);
}

static bool add_version(void *context, const struct row *row)
{
    struct planning *planning = context;
    if (!row->version)
        return true;
    if (!planning->plan.count) {
        struct node directory = {.presence = NODE_PRESENT,
                                 .state = {.mode = S_IFDIR | S_IRWXU,
                                           .uid = geteuid(),
                                           .gid = getegid(),
                                           .mtime = row->time,
                                           .atime = row->time}};
        add(planning, (struct item){.path = "", .node = directory});
    }
    add(planning,
        (struct item){.path = arena_format(&planning->sight->arena, "/v%" PRIu64, row->version),
                      .node = row->node,
                      .version = row->version,
                      .is_unbuilt = !S_ISREG(row->node.state.mode)});
    return true;
}

struct plan plan_make(struct sight *sight)
{
    struct planning planning = {
        .sight = sight,
        .plan = {.focus = "",
                 .size = ENTRY_OVERHEAD,
                 .key = hash_bytes(sight->path, strlen(sight->path), strlen(sight->anchor))}};
    if (sight->kind == SIGHT_VERSIONS) {
        history_walk(sight->history, sight->path, GRAIN_VERSIONS, add_version, &planning);
    } else if (S_ISDIR(sight->node.state.mode) && !sight_is_anchor(sight)) {
        planning.plan.focus = sight->path + (sight->anchor[1] ? strlen(sight->anchor) : 0);
        add_tree(&planning, "", sight->anchor_node);
    } else {
        add_tree(&planning, "", sight->node);
    }
    /* Until the kernel's clock ticks, a live file can change and keep its times, and so its key. */
    int64_t wait = planning.newest_ctime + CLOCK_TICK - sys_now();
    if (wait > 0 && wait <= CLOCK_TICK)
        sys_sleep(wait);
    return planning.plan;
}
