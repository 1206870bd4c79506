/*
 * Takes a run back, place by place. Each has what is wanted, what the run left, and what is there
 * now. Where the last two differ, someone has changed it since: that is a conflict.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/restore/effect.h"
#include "cli/restore/job.h"
#include "cli/restore/net.h"
#include "layout.h"

/* How long after its record a call may have moved its directory's mtime. */
#define MTIME_SLACK (100 * NANOS_PER_MILLI)

struct undoing {
    struct net *net;
    struct job job;
    enum side wanted;
    const char *const *paths;
    size_t path_count;
    struct numbers moved; /* the live names of the directories that the run moved */
    uint64_t known_reversal;
    struct dir_history *last_anchor; /* with where it is now */
    struct node anchor_node;
    const char *anchor_path;
};

static enum side left_side(const struct undoing *undoing)
{
    return undoing->wanted == BEFORE ? AFTER : BEFORE;
}

static struct node live_at_place(struct undoing *undoing, struct dir_history *dir, enum side side,
                                 const char **path)
{
    struct history *history = undoing->net->history;
    char *then = dir->live_path ? memory_string(dir->live_path)
                                : dir_path_at(history, dir, undoing->net->times[side]);
    struct node node = history_at(history, then, TIME_NOW);
    *path = arena_string(&history->arena, then[1] ? then : "");
    free(then);
    return node;
}

/* A directory that is gone may have been made again in its place, by an undo for one. */
static struct node live_directory(struct undoing *undoing, struct dir_history *dir,
                                  const char **path)
{
    struct node node = live_at_place(undoing, dir, left_side(undoing), path);
    if (S_ISDIR(node.state.mode) || node.presence == NODE_UNKNOWN)
        return node;
    const char *other_path;
    struct node other = live_at_place(undoing, dir, undoing->wanted, &other_path);
    if (S_ISDIR(other.state.mode))
        *path = other_path;
    return other;
}

static struct node live_beneath(struct undoing *undoing, struct node node, const char *rest)
{
    char *parts = memory_string(rest + 1);
    for (char *left = parts, *part; (part = strsep(&left, "/"));) {
        node = node_child(undoing->net->history, &node, part);
        /* What lies in a directory that is about to move on is in other places. */
        if (left && numbers_have(&undoing->moved, (uintptr_t)node.name))
            node = (struct node){.time = TIME_NOW};
    }
    free(parts);
    return node;
}

/* An attempt that was interrupted may have left a place half-way. */
static bool was_last_changed_by_reversal(struct undoing *undoing, struct name_history *name)
{
    struct loaded_record *record = name ? name->last : NULL;
    while (record && !record_is_change(undoing->net->history, record))
        record = record->prev;
    if (!record || fields_of(record)->run == undoing->net->run ||
        record_leaves_something(undoing->net->history, name->last) !=
            (name->live.state.mode != 0) ||
        (S_ISREG(name->live.state.mode) &&
         gap_judge(undoing->net->history, name->last, name, NULL) != GAP_UNTOUCHED))
        return false;
    uint64_t run = fields_of(record)->run;
    struct journal journal;
    if (run != undoing->known_reversal && journal_load_by_id(&journal, run)) {
        const struct journal_entry *undoes = journal_last(&journal, JOURNAL_UNDOES);
        undoing->known_reversal = undoes && undoes->value == undoing->net->run ? run : 0;
        journal_release(&journal);
    }
    return run == undoing->known_reversal;
}

static const char *find_conflict(struct undoing *undoing, const struct net_slot *slot,
                                 const struct item *item)
{
    const struct node *left = &slot->nodes[left_side(undoing)];
    const struct node *live = &item->live;
    if (undoing->job.options->force)
        return NULL;
    if (slot->was_shared)
        return "something else changed it while the run did";
    bool is_same_kind =
        S_ISDIR(left->state.mode) && S_ISDIR(live->state.mode) && item->action != ACTION_ATTRIBUTES;
    if (is_same_kind || live_matches(&undoing->job, left, live, true) ||
        was_last_changed_by_reversal(undoing, live->name))
        return NULL;
    if (live->presence == NODE_ABSENT)
        return "it has been removed since";
    return left->presence == NODE_ABSENT ? "something has been put there since"
                                         : "it has been changed since";
}

static bool is_named(const struct undoing *undoing, const struct net_slot *slot)
{
    for (size_t i = 0; slot && i < undoing->path_count; i++) {
        const char *path = undoing->paths[i];
        bool has_to_hold_it = S_ISDIR(slot->nodes[undoing->wanted].state.mode) &&
                              !slot->other_place[undoing->wanted] &&
                              !S_ISDIR(slot->nodes[left_side(undoing)].state.mode) &&
                              path_is_within(path, slot->paths[undoing->wanted]);
        if (has_to_hold_it || path_is_within(slot->paths[BEFORE], path) ||
            path_is_within(slot->paths[AFTER], path))
            return true;
    }
    return undoing->path_count == 0;
}

static void add_slot(struct undoing *undoing, struct net_slot *slot)
{
    if (slot->anchor != undoing->last_anchor) {
        undoing->last_anchor = slot->anchor;
        undoing->anchor_node = live_directory(undoing, slot->anchor, &undoing->anchor_path);
    }
    struct node live = live_beneath(undoing, undoing->anchor_node, slot->rest);
    struct item *item = job_add(&undoing->job, undoing->anchor_path, slot->rest,
                                slot->nodes[undoing->wanted], live);
    const struct file_state *left = &slot->nodes[left_side(undoing)].state;
    item->keeps_inode = left->mode && left->id == item->want.state.id;
    slot->item = item;
}

static void plan_slot(struct undoing *undoing, const struct net_slot *slot)
{
    struct item *item = slot->item;
    struct node live = item->live;
    if (item->is_refused)
        return;
    if (item->source)
        item->live = item->source->live;
    else if (item->is_moved_away)
        item->live = (struct node){.time = TIME_NOW};
    item_plan(&undoing->job, item);
    item->live = live;
    if (live.presence == NODE_UNKNOWN)
        item_refuse(item, ACTION_FAILED, live.why);
    else if (item->source && !item->is_refused)
        item_decide(item, ACTION_MOVE);
    if (!item->is_needed || item->is_refused)
        return;
    bool is_free = item->is_moved_away || (item->source && live.presence == NODE_ABSENT);
    const char *conflict = is_free ? NULL : find_conflict(undoing, slot, item);
    if (item_refuse_if_unread(&undoing->job, item))
        return;
    if (layout_is_excluded(item->shown, S_ISDIR((live.state.mode ? live : item->want).state.mode)))
        item_refuse(item, ACTION_EXCLUDED, "");
    else if (conflict)
        item_refuse(item, ACTION_CONFLICT, conflict);
}

/* Stands for a directory that is not where the run left it. */
static struct item *add_stray(struct undoing *undoing, struct node live)
{
    const char *base = live.name->dir->live_path;
    char *rest = memory_format("/%s", live.name->text);
    struct item *item = job_add(&undoing->job, base[1] ? base : "", rest, (struct node){0}, live);
    free(rest);
    return item;
}

static void plan_directory_move(struct undoing *undoing, struct item *item, struct item *source)
{
    const char *path;
    struct node live = live_directory(undoing, item->want.dir, &path);
    if (live.presence == NODE_UNKNOWN) {
        item_refuse(item, ACTION_FAILED, live.why);
    } else if (!S_ISDIR(live.state.mode)) {
        item_refuse(item, ACTION_CONFLICT,
                    "the directory that is to go there has been removed since");
    } else if (live.name == item->live.name) {
        return;
    } else if (live.name != source->live.name && !undoing->job.options->force &&
               !was_last_changed_by_reversal(undoing, live.name)) {
        item_refuse(item, ACTION_CONFLICT,
                    "the directory that is to go there has been moved since");
    } else {
        item->source = live.name == source->live.name ? source : add_stray(undoing, live);
        item->source->is_moved_away = true;
    }
}

/* A file is renamed back only in the plain case. Any other is served by rebuilding it. */
static void plan_move(struct undoing *undoing, const struct net_slot *slot)
{
    const struct net_slot *from = slot->other_place[undoing->wanted];
    struct item *item = slot->item;
    if (!from || !item || !from->item || item->want.presence != NODE_PRESENT)
        return;
    if (S_ISDIR(item->want.state.mode)) {
        plan_directory_move(undoing, item, from->item);
        return;
    }
    undoing->job.match_error = 0;
    if (item->live.presence == NODE_ABSENT && !from->was_shared && !slot->was_shared &&
        from->item->want.presence != NODE_UNKNOWN &&
        !node_check(undoing->net->history, &from->item->want) &&
        live_matches(&undoing->job, &item->want, &from->item->live, true)) {
        item->source = from->item;
        item->source->is_moved_away = true;
    }
    if (item_refuse_if_unread(&undoing->job, item))
        item_refuse(from->item, item->action, item->detail);
}

static void note_moved_directories(struct undoing *undoing)
{
    for (size_t i = 0; i < undoing->net->count; i++) {
        const struct net_slot *slot = undoing->net->slots[i];
        const struct node *node = &slot->nodes[BEFORE];
        const char *path;
        if (!slot->other_place[BEFORE] || !S_ISDIR(node->state.mode))
            continue;
        struct name_history *name = live_directory(undoing, node->dir, &path).name;
        if (name)
            numbers_add(&undoing->moved, (uintptr_t)name);
    }
}

/* Only if no name in it has changed since. Comes first, so that it is finished last. */
static void add_directory_time(struct undoing *undoing, struct dir_history *dir)
{
    struct history *history = undoing->net->history;
    const char *path;
    struct node live = live_directory(undoing, dir, &path);
    int64_t mtimes[SIDES];
    for (enum side side = BEFORE; side <= AFTER; side++) {
        int64_t time = undoing->net->times[side];
        struct name_history *name = dir_location_at(history, dir, time).name;
        struct node then =
            name ? node_seen_by(history, name, name_record_after(history, name, time), time) : live;
        mtimes[side] = then.dir == dir ? directory_mtime_at(history, &then) : live.state.mtime;
    }
    bool is_as_left = live.state.mtime == mtimes[left_side(undoing)] &&
                      mtimes[AFTER] <= undoing->net->times[AFTER] + MTIME_SLACK;
    if (!S_ISDIR(live.state.mode) || !path[0] || !is_as_left || layout_may_skip_names(path))
        return;
    struct item *item = job_add(&undoing->job, path, "", live, live);
    item->want.state.mtime = mtimes[undoing->wanted];
    item->sets_times = true;
}

/* `place` is a file, or a directory with or without a / at its end. */
static bool may_hide_named(const struct undoing *undoing, const char *place)
{
    char *top = path_name(place)[0] ? memory_string(place) : path_parent(place);
    bool overlaps = undoing->path_count == 0;
    for (size_t i = 0; i < undoing->path_count; i++)
        overlaps |=
            path_is_within(top, undoing->paths[i]) || path_is_within(undoing->paths[i], top);
    free(top);
    return overlaps;
}

static void plan(struct undoing *undoing)
{
    struct net *net = undoing->net;
    note_moved_directories(undoing);
    for (size_t i = 0; !undoing->path_count && i < net->renamed_in_count; i++)
        add_directory_time(undoing, net->renamed_in[i]);
    for (size_t i = 0; i < net->count; i++) {
        struct net_slot *slot = net->slots[i];
        if (is_named(undoing, slot) || is_named(undoing, slot->other_place[BEFORE]) ||
            is_named(undoing, slot->other_place[AFTER]))
            add_slot(undoing, slot);
    }
    for (size_t i = 0; i < net->count; i++)
        plan_move(undoing, net->slots[i]);
    for (size_t i = 0; i < net->count; i++)
        if (net->slots[i]->item)
            plan_slot(undoing, net->slots[i]);
    for (size_t i = 0; i < net->count; i++) {
        const struct item *item = net->slots[i]->item;
        if (item && item->source && item->is_refused)
            item->source->is_refused = true;
    }
    for (size_t i = 0; i < net->unreachable_count; i++)
        if (may_hide_named(undoing, net->unreachable[i]))
            job_add_refusal(&undoing->job, net->unreachable[i], ACTION_LOST,
                            net->unreachable_whys[i]);
}

static enum restore_outcome undo(struct net *net, enum undo_direction direction,
                                 const char *const *paths, size_t path_count,
                                 const struct restore_options *options)
{
    struct undoing undoing = {
        .net = net,
        .job = {net->history, options, .is_logged = true, .if_not_empty = ACTION_CONFLICT},
        .wanted = direction == UNDO_BACKWARD ? BEFORE : AFTER,
        .paths = paths,
        .path_count = path_count,
    };
    undoing.job.left_at = net->times[left_side(&undoing)];
    plan(&undoing);
    numbers_release(&undoing.moved);
    return job_finish(&undoing.job);
}

enum restore_outcome run_undo(const struct journal *journal, enum undo_direction direction,
                              const char *const *paths, size_t path_count,
                              const struct restore_options *options)
{
    struct net net;
    net_load(&net, journal);
    enum restore_outcome outcome = undo(&net, direction, paths, path_count, options);
    net_release(&net);
    return outcome;
}

enum restore_outcome run_effects_undo(struct run_effects *effects, enum undo_direction direction,
                                      const char *const *paths, size_t path_count,
                                      const struct restore_options *options)
{
    enum restore_outcome outcome = undo(effects->net, direction, paths, path_count, options);
    run_effects_release(effects);
    return outcome;
}
