/* Pairs up the entries of two trees, or the effects of a run, for file.c to compare. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/commands/common/patch.h"
#include "cli/commands/common/refusals.h"

static const struct node NOTHING = {.presence = NODE_ABSENT};

static uint32_t type_of(const struct side *side)
{
    return side->node.presence == NODE_PRESENT ? side->node.state.mode & S_IFMT : 0;
}

/* A patch has no words for directories, pipes or devices. */
static struct side as_file(const struct side *side)
{
    bool has_content = S_ISREG(type_of(side)) || S_ISLNK(type_of(side));
    return (struct side){side->path, has_content ? side->node : NOTHING};
}

static int compare_entries(struct history *history, const struct side *before,
                           const struct side *after)
{
    if (before->node.presence == NODE_UNKNOWN)
        return report_lost(before->path, before->node.why);
    if (after->node.presence == NODE_UNKNOWN)
        return report_lost(after->path, after->node.why);
    struct side old = as_file(before);
    struct side new = as_file(after);
    if (type_of(&old) && type_of(&old) == type_of(&new))
        return compare_files(history, &old, &new);
    int status = STATUS_DONE;
    if (type_of(&old))
        status = compare_files(history, &old, &(struct side){old.path, NOTHING});
    if (type_of(&new))
        status =
            status_worst(status, compare_files(history, &(struct side){new.path, NOTHING}, &new));
    return status;
}

static struct listing list_side(struct history *history, const struct side *side, int *status)
{
    struct listing listing = {0};
    if (S_ISDIR(type_of(side)))
        listing = node_list(history, &side->node);
    if (listing.incomplete)
        *status = report_lost(side->path, listing.incomplete);
    return listing;
}

struct directory_pair {
    struct history *history;
    const struct side *before;
    const struct side *after;
    int status;
};

static void compare_child(void *context, const char *name, const struct node *old,
                          const struct node *new)
{
    struct directory_pair *pair = context;
    char *old_path = path_join(pair->before->path, name);
    char *new_path = path_join(pair->after->path, name);
    struct side before = {old_path, old ? *old : NOTHING};
    struct side after = {new_path, new ? *new : NOTHING};
    pair->status = status_worst(pair->status, compare_trees(pair->history, &before, &after));
    free(old_path);
    free(new_path);
}

static int compare_children(struct history *history, const struct side *before,
                            const struct side *after)
{
    struct directory_pair pair = {history, before, after, STATUS_DONE};
    struct listing old = list_side(history, before, &pair.status);
    struct listing new = list_side(history, after, &pair.status);
    listings_merge(&old, &new, compare_child, &pair);
    free(old.children);
    free(new.children);
    return pair.status;
}

int compare_trees(struct history *history, const struct side *before, const struct side *after)
{
    if (before->node.presence == NODE_UNKNOWN || after->node.presence == NODE_UNKNOWN)
        return compare_entries(history, before, after);
    /* Where a directory and a file swap, what goes must come first. */
    if (S_ISDIR(type_of(before))) {
        int status = compare_children(history, before, after);
        return status_worst(status, compare_entries(history, before, after));
    }
    int status = compare_entries(history, before, after);
    return status_worst(status, compare_children(history, before, after));
}

static bool moves_tree(const struct effect *effect)
{
    return effect->kind == EFFECT_RENAMED && S_ISDIR(effect->after.state.mode);
}

/* A renamed directory is compared as a whole, so what lies in it must not come twice. */
static int compare_effect(struct history *history, const struct effect *effect,
                          const struct effect *moves, size_t move_count)
{
    struct side before = {effect->kind == EFFECT_RENAMED ? effect->old_path : effect->path,
                          effect->before};
    struct side after = {effect->path, effect->after};
    for (const struct effect *move = moves; move < moves + move_count; move++) {
        if (move->path == effect->path)
            continue;
        if (path_is_within(after.path, move->path))
            after.node = NOTHING;
        if (path_is_within(before.path,
                           effect->kind == EFFECT_MODIFIED ? move->path : move->old_path))
            before.node = NOTHING;
    }
    return (moves_tree(effect) ? compare_trees : compare_entries)(history, &before, &after);
}

int compare_effects(const struct run_effects *effects)
{
    struct effect *moves = NULL;
    size_t move_count = 0;
    for (size_t i = 0; i < effects->count; i++)
        if (moves_tree(&effects->effects[i]))
            ARRAY_PUSH(moves, move_count, effects->effects[i]);
    int status = STATUS_DONE;
    for (size_t i = 0; i < effects->count; i++)
        status = status_worst(status, compare_effect(effects->changes.history, &effects->effects[i],
                                                     moves, move_count));
    free(moves);
    return status;
}
