/*
 * Takes a run back, path by path. Each has what is wanted, what the run left, and what is there
 * now. Where the last two differ, someone has changed it since: that is a conflict.
 */
#include "cli/restore/undo.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/history/handles.h"
#include "cli/history/history.h"
#include "cli/history/run_changes.h"
#include "cli/history/run_edges.h"
#include "cli/logfile/journal_steps.h"
#include "cli/restore/database.h"
#include "cli/restore/git_files.h"
#include "cli/restore/job.h"
#include "cli/restore/job_plan.h"
#include "cli/restore/match.h"
#include "cli/restore/moved_trees.h"
#include "cli/restore/repository.h"
#include "layout.h"

/* How long after its record a call may have moved its directory's mtime. */
#define MTIME_SLACK (100 * NANOS_PER_MILLI)

struct undoing {
    const struct run_effects *effects;
    const struct run_changes *changes;
    struct history *history;
    struct job job;
    enum run_side wanted;
    enum run_side left; /* the other side, on which things ought to stand now */
    const char *const *paths;
    size_t path_count;
    char **repositories;     /* for each path, the git directory that it is a part of, or NULL */
    struct numbers moved;    /* the live names of the directories that the run moved */
    uint64_t known_reversal; /* a run that has been found to be an undo or a redo of this one */

    /* The base of the last path, and where it is now. */
    struct dir_history *base;
    struct node base_node;
    const char *base_path;
};

/* Where the thing that is wanted at this path stood on the other side, if the run moved it. */
static const struct affected_path *origin_of(const struct undoing *undoing,
                                             const struct affected_path *path)
{
    return undoing->wanted == BEFORE ? path->moved_to : path->moved_from;
}

/* Finding what is there now. */

/* What stands at the directory's path: its live one, or else the one that it had on that side. */
static struct node live_at_path_of(struct undoing *undoing, struct dir_history *dir,
                                   enum run_side side, const char **path)
{
    char *then = dir_live_path(dir)
                     ? memory_string(dir_live_path(dir))
                     : dir_path_at(undoing->history, dir, undoing->changes->times[side]);
    struct node node = history_at(undoing->history, then, TIME_NOW);
    *path = arena_string(&undoing->job.arena, strcmp(then, "/") == 0 ? "" : then);
    free(then);
    return node;
}

/* A directory that is gone may have been made again at one of its paths, as by an undo. */
static struct node live_directory(struct undoing *undoing, struct dir_history *dir,
                                  const char **path)
{
    struct node node = live_at_path_of(undoing, dir, undoing->left, path);
    if (S_ISDIR(node.state.mode) || node.presence == NODE_UNKNOWN)
        return node;
    const char *other_path;
    struct node other = live_at_path_of(undoing, dir, undoing->wanted, &other_path);
    if (S_ISDIR(other.state.mode))
        *path = other_path;
    return other;
}

static struct node live_beneath(struct undoing *undoing, struct node node, const char *rest)
{
    for (char part[PART_CAPACITY]; path_step(&rest, part);) {
        node = node_child(undoing->history, &node, part);
        /* A directory that is about to be moved away takes its contents along. */
        if (rest[0] && numbers_have(&undoing->moved, (uintptr_t)node.name))
            node = (struct node){.time = TIME_NOW};
    }
    return node;
}

static void note_moved_directories(struct undoing *undoing)
{
    for (size_t i = 0; i < undoing->effects->affected_count; i++) {
        const struct affected_path *path = undoing->effects->affected[i];
        const struct node *node = &path->nodes[BEFORE];
        if (!path->moved_to || !S_ISDIR(node->state.mode))
            continue;
        const char *unused;
        struct name_history *name = live_directory(undoing, node->dir, &unused).name;
        if (name)
            numbers_add(&undoing->moved, (uintptr_t)name);
    }
}

/* Conflicts. */

/* An undo or a redo of this run that was interrupted may have left a path half-way. */
static bool was_last_changed_by_reversal(struct undoing *undoing, struct name_history *name)
{
    uint64_t run = name ? name_last_run(undoing->history, name) : 0;
    if (!run || run == undoing->changes->journal->run.id)
        return false;
    struct journal journal;
    if (run != undoing->known_reversal && journal_load_by_id(&journal, run)) {
        for (size_t i = 0; i < journal.entry_count; i++)
            if (entry_reverses(&journal.entries[i], undoing->changes->journal))
                undoing->known_reversal = run;
        journal_release(&journal);
    }
    return run == undoing->known_reversal;
}

/* An editor that saves a file unchanged replaces it, and what the run left is then unknown. */
static bool has_checksum_as_left(struct undoing *undoing, const struct affected_path *path)
{
    const struct node *left = &path->nodes[AFTER];
    const struct node *live = &path->item->live;
    if (undoing->left != AFTER || left->presence != NODE_UNKNOWN || !path->left_by ||
        left->state.mode != live->state.mode)
        return false;
    int fd = open_content(&undoing->job, live);
    bool has = fd >= 0 && run_left_these_bytes(undoing->changes, path->left_by, fd);
    sys_close(fd);
    return has;
}

/*
 * Between steps, between runs, or beside a kept run, the user edits too. Within one plain command
 * such a change is more likely the command's own, unseen. An editor refreshes git's index all the
 * time.
 */
static bool holds_outside_edit(const struct undoing *undoing, const struct affected_path *path)
{
    const struct journal *journal = undoing->changes->journal;
    bool may_have_company = journal_has_steps(journal) || numbers_count(&journal->joined) ||
                            journal_last(journal, JOURNAL_UNSEEN);
    if (!may_have_company || undoing->wanted != BEFORE || !path->left_by)
        return false;
    return !git_is_index(path->paths[AFTER]) &&
           run_built_on_outside_change(undoing->changes, path->left_by);
}

/* Returns what is in the way, or NULL. */
static const char *find_conflict(struct undoing *undoing, const struct affected_path *path)
{
    const struct node *left = &path->nodes[undoing->left];
    const struct node *live = &path->item->live;
    if (path->was_shared)
        return "something else changed it while the run did";
    if (holds_outside_edit(undoing, path))
        return "it was also changed without Wayback meanwhile";
    /* A directory's attributes matter only where they are to be set; its names are paths too. */
    bool is_still_directory = S_ISDIR(left->state.mode) && S_ISDIR(live->state.mode);
    if (is_still_directory && path->item->action != ACTION_ATTRIBUTES)
        return NULL;
    if (live_matches(&undoing->job, left, live, false) || has_checksum_as_left(undoing, path) ||
        was_last_changed_by_reversal(undoing, live->name))
        return NULL;
    if (left->presence == NODE_UNKNOWN && left->rule == EVIDENCE_UNREADABLE)
        return left->why;
    if (live->presence == NODE_ABSENT)
        return "it has been removed since";
    return left->presence == NODE_ABSENT ? "something has been put there since"
                                         : "it has been changed since";
}

/* Choosing paths. */

/* To name a part of a unit is to name the whole. */
static bool shares_unit(const struct undoing *undoing, size_t named, const char *path)
{
    const char *repository = undoing->repositories[named];
    return repository ? repository_has_part(repository, path)
                      : database_may_join(undoing->paths[named], path);
}

/* Whether the user named this path, one above it, or one that it has to be made for. */
static bool is_named(const struct undoing *undoing, const struct affected_path *path)
{
    if (!path)
        return false;
    bool is_directory_to_make = S_ISDIR(path->nodes[undoing->wanted].state.mode) &&
                                !S_ISDIR(path->nodes[undoing->left].state.mode) &&
                                !origin_of(undoing, path);
    for (size_t i = 0; i < undoing->path_count; i++) {
        const char *named = undoing->paths[i];
        if (path_is_within(path->paths[BEFORE], named) || path_is_within(path->paths[AFTER], named))
            return true;
        if (shares_unit(undoing, i, path->paths[undoing->left]))
            return true;
        if (is_directory_to_make && path_is_within(named, path->paths[undoing->wanted]))
            return true;
    }
    return false;
}

/* The two ends of a move are taken back together. */
static bool is_chosen(const struct undoing *undoing, const struct affected_path *path)
{
    if (!undoing->path_count)
        return true;
    return is_named(undoing, path) || is_named(undoing, path->moved_to) ||
           is_named(undoing, path->moved_from);
}

static bool may_hide_chosen(const struct undoing *undoing, const struct unreachable *unreachable)
{
    const char *path = unreachable->path;
    char *top = path_name(path)[0] ? memory_string(path) : path_parent(path);
    bool overlaps = undoing->path_count == 0;
    for (size_t i = 0; i < undoing->path_count; i++)
        overlaps |=
            path_is_within(top, undoing->paths[i]) || path_is_within(undoing->paths[i], top);
    free(top);
    return overlaps;
}

static void add_item(struct undoing *undoing, struct affected_path *path)
{
    if (path->base != undoing->base) {
        undoing->base = path->base;
        undoing->base_node = live_directory(undoing, path->base, &undoing->base_path);
    }
    struct node live = live_beneath(undoing, undoing->base_node, path->rest);
    struct item *item =
        job_add(&undoing->job, undoing->base_path, path->rest, path->nodes[undoing->wanted], live);
    item->left = &path->nodes[undoing->left];
    item->moment = undoing->changes->times[undoing->wanted];
    item->keeps_inode = nodes_are_one_file(undoing->history, item->left, &item->want);
    path->item = item;
}

/* Planning. */

/* An item for a directory that is not where the run left it, so that it can be moved from there. */
static struct item *add_displaced(struct undoing *undoing, struct node live)
{
    const char *base = dir_live_path(name_dir(live.name));
    char *rest = memory_format("/%s", name_text(live.name));
    struct item *item =
        job_add(&undoing->job, strcmp(base, "/") == 0 ? "" : base, rest, (struct node){0}, live);
    free(rest);
    return item;
}

static void set_source(struct item *item, struct item *source)
{
    item->source = source;
    source->taker = item;
}

static void plan_directory_move(struct undoing *undoing, struct item *item, struct item *source)
{
    const char *unused;
    struct node live = live_directory(undoing, item->want.dir, &unused);
    if (live.presence == NODE_UNKNOWN)
        item_refuse(item, ACTION_FAILED, live.why);
    else if (!S_ISDIR(live.state.mode))
        item_refuse(item, ACTION_CONFLICT,
                    "the directory that is to go there has been removed since");
    else if (live.name == item->live.name)
        return; /* it is there already */
    else if (live.name == source->live.name)
        set_source(item, source);
    else if (undoing->job.options->force || was_last_changed_by_reversal(undoing, live.name))
        set_source(item, add_displaced(undoing, live));
    else
        item_refuse(item, ACTION_CONFLICT,
                    "the directory that is to go there has been moved since");
}

/*
 * After a `touch`, only a checksum vouches for a renamed file's bytes, and a large one may have
 * none. But the run changed only the name, and to give that back destroys nothing.
 */
static bool take_as_touched(struct undoing *undoing, const struct item *from, struct item *to)
{
    const struct file_state *want = &to->want.state;
    const struct file_state *left = &from->left->state;
    const struct file_state *live = &from->live.state;
    bool was_only_renamed = left->size == want->size && left->mtime == want->mtime;
    bool looks_alike = live->id == want->id && live->size == want->size && live->mode == want->mode;
    bool is_in_doubt =
        from->left->presence == NODE_UNKNOWN && from->left->rule != EVIDENCE_CHECKSUM;
    if (!was_only_renamed || !looks_alike || !is_in_doubt ||
        !node_check(undoing->history, &to->want).why)
        return false;
    to->want = from->live;
    item_refuse(job_add_bare(&undoing->job, to->shown), ACTION_NOTE,
                "has been touched since, and gets back only its name");
    return true;
}

/* A file is renamed back only in the plain case. Any other is served by rebuilding it. */
static bool can_move_file(struct undoing *undoing, const struct affected_path *from,
                          const struct affected_path *to)
{
    if (to->item->live.presence != NODE_ABSENT || from->was_shared || to->was_shared)
        return false;
    /* The name that it leaves must not be left empty for want of what is to be there. */
    const struct node *successor = &from->item->want;
    if (successor->presence == NODE_UNKNOWN || node_check(undoing->history, successor).why)
        return false;
    return live_matches(&undoing->job, &to->item->want, &from->item->live, false) ||
           take_as_touched(undoing, from->item, to->item);
}

static void plan_move(struct undoing *undoing, const struct affected_path *path)
{
    const struct affected_path *from = origin_of(undoing, path);
    struct item *item = path->item;
    if (!from || !from->item || item->want.presence != NODE_PRESENT)
        return;
    if (S_ISDIR(item->want.state.mode)) {
        plan_directory_move(undoing, item, from->item);
        return;
    }
    undoing->job.match_error = 0;
    if (can_move_file(undoing, from, path))
        set_source(item, from->item);
    if (item_refuse_if_unread(&undoing->job, item))
        item_refuse_like(from->item, item);
}

/* Plans an item against what it will hold once the moves are made. */
static void plan_after_moves(struct job *job, struct item *item)
{
    struct node live = item->live;
    if (item->source)
        item->live = item->source->live;
    else if (item->taker)
        item->live = (struct node){.time = TIME_NOW};
    item_plan(job, item);
    item->live = live;
    if (live.presence == NODE_UNKNOWN)
        item_refuse(item, ACTION_FAILED, live.why);
    else if (item->source && item->state != ITEM_REFUSED)
        item->action = ACTION_MOVE;
}

static void plan_path(struct undoing *undoing, const struct affected_path *path)
{
    struct item *item = path->item;
    if (item->state == ITEM_REFUSED)
        return;
    plan_after_moves(&undoing->job, item);
    if (!item_is_active(item))
        return;
    bool destroys_nothing = item->taker || (item->source && item->live.presence == NODE_ABSENT);
    item->conflict = destroys_nothing ? NULL : find_conflict(undoing, path);
    if (undoing->job.options->force)
        undoing->job.match_error = 0;
    if (item_refuse_if_unread(&undoing->job, item))
        return;
    if (layout_is_excluded(item->shown, item_is_directory(item)))
        item_refuse(item, ACTION_EXCLUDED, "");
}

static int64_t mtime_on_side(struct undoing *undoing, struct dir_history *dir,
                             const struct node *live, enum run_side side)
{
    int64_t time = undoing->changes->times[side];
    struct name_history *name = dir_location_at(undoing->history, dir, time).name;
    struct node then = name ? name_node_unjudged(undoing->history, name, time) : *live;
    return then.dir == dir ? directory_mtime_at(undoing->history, &then) : live->state.mtime;
}

/* Gives a directory its old mtime back, if no name in it has changed since the run. */
static void add_directory_time(struct undoing *undoing, struct dir_history *dir)
{
    const char *path;
    struct node live = live_directory(undoing, dir, &path);
    int64_t mtimes[SIDES];
    for (enum run_side side = BEFORE; side <= AFTER; side++)
        mtimes[side] = mtime_on_side(undoing, dir, &live, side);
    bool is_as_left = live.state.mtime == mtimes[undoing->left] &&
                      mtimes[AFTER] <= undoing->changes->times[AFTER] + MTIME_SLACK;
    bool is_root = !path[0];
    if (!S_ISDIR(live.state.mode) || is_root || !is_as_left || layout_may_skip_names(path))
        return;
    struct item *item = job_add(&undoing->job, path, "", live, live);
    item->want.state.mtime = mtimes[undoing->wanted];
    item->sets_times = true;
}

static void report_losses_within(struct undoing *undoing, const struct affected_path *path)
{
    const struct item *item = path->item;
    bool moves_directory = item->action == ACTION_MOVE && S_ISDIR(item->want.state.mode);
    if (moves_directory && undoing->wanted == BEFORE)
        moved_tree_report_losses(&undoing->job, item, undoing->changes->times[AFTER]);
}

static void each_chosen(struct undoing *undoing,
                        void (*visit)(struct undoing *undoing, const struct affected_path *path))
{
    for (size_t i = 0; i < undoing->effects->affected_count; i++)
        if (undoing->effects->affected[i]->item)
            visit(undoing, undoing->effects->affected[i]);
}

static void plan(struct undoing *undoing)
{
    const struct run_effects *effects = undoing->effects;
    note_moved_directories(undoing);
    /* These come first, so that they are finished last. */
    for (size_t i = 0; !undoing->path_count && i < effects->rebound_in_count; i++)
        add_directory_time(undoing, effects->rebound_in[i]);
    for (size_t i = 0; i < effects->affected_count; i++)
        if (is_chosen(undoing, effects->affected[i]))
            add_item(undoing, effects->affected[i]);
    each_chosen(undoing, plan_move);
    each_chosen(undoing, plan_path);
    each_chosen(undoing, report_losses_within);
    for (size_t i = 0; i < undoing->changes->unreachable_count; i++) {
        const struct unreachable *unreachable = &undoing->changes->unreachable[i];
        if (may_hide_chosen(undoing, unreachable))
            item_refuse_as_lost(job_add_bare(&undoing->job, unreachable->path), unreachable->why,
                                unreachable->rule);
    }
}

enum restore_outcome run_undo(const struct journal *journal, struct run_effects *effects,
                              enum undo_direction direction, const char *const *paths,
                              size_t path_count, const struct restore_options *options)
{
    if (!effects->changes.history)
        run_effects_load_paths(effects, journal);
    struct history *history = effects->changes.history;
    struct undoing undoing = {
        .effects = effects,
        .changes = &effects->changes,
        .history = history,
        .job = {history, options, .is_logged = true, .if_not_empty = ACTION_CONFLICT},
        .wanted = direction == UNDO_BACKWARD ? BEFORE : AFTER,
        .left = direction == UNDO_BACKWARD ? AFTER : BEFORE,
        .paths = paths,
        .path_count = path_count,
    };
    undoing.job.left_at = effects->changes.times[undoing.left];
    undoing.repositories = memory_zeroed(path_count * sizeof *undoing.repositories);
    for (size_t i = 0; i < path_count; i++)
        undoing.repositories[i] = repository_around(paths[i]);
    plan(&undoing);
    for (size_t i = 0; i < path_count; i++)
        free(undoing.repositories[i]);
    free(undoing.repositories);
    numbers_release(&undoing.moved);
    enum restore_outcome outcome = job_finish(&undoing.job);
    job_release(&undoing.job);
    run_effects_release(effects);
    return outcome;
}
