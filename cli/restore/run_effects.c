#include "cli/restore/run_effects.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <uthash.h>

#include "cli/base/numbers.h"
#include "cli/history/handles.h"
#include "cli/history/history.h"
#include "cli/history/xattrs.h"
#include "cli/logfile/journal.h"
#include "cli/restore/run_links.h"

/* Where a directory stood on one side of the run. */
struct dir_position {
    struct dir_history *base; /* itself, unless the run made or removed it */
    const char *rest;
    const char *path;
    bool is_born; /* in the run, or within a directory that was */
    bool is_gone;
    bool stands_in; /* it has the position of the one that it replaces */
};

struct builder {
    struct run_effects *effects;
    struct run_changes *changes;
    struct affected_path *paths;     /* a hash table, by base and rest */
    struct numbers positions[SIDES]; /* by directory */
};

/*
 * An undo makes a directory anew if something else has removed it. Where that undo is joined to the
 * run, the new one is no work of the run's. Returns the old one, or NULL.
 */
static struct dir_history *replaced_by(const struct run_changes *changes, struct dir_history *dir,
                                       uint64_t made_by)
{
    if (made_by == changes->journal->run.id || !run_changes_count_run(changes, made_by))
        return NULL;
    char *path = dir_path_at(changes->history, dir, changes->times[BEFORE]);
    struct node then = history_at(changes->history, path, changes->times[BEFORE]);
    free(path);
    bool was_removed = then.dir && then.dir != dir && !dir_live_path(then.dir);
    return was_removed && !run_changes_end_directory(changes, then.dir) ? then.dir : NULL;
}

static const struct dir_position *position_of(struct builder *builder, struct dir_history *dir,
                                              enum run_side side)
{
    struct dir_position *position = numbers_find(&builder->positions[side], (uintptr_t)dir);
    if (position)
        return position;
    const struct run_changes *changes = builder->changes;
    struct arena *arena = &builder->effects->arena;
    position = arena_zeroed(arena, sizeof *position);
    *position = (struct dir_position){.base = dir, .rest = "", .path = ""};
    numbers_claim(&builder->positions[side], (uintptr_t)dir, position);

    struct dir_location first = dir_location_at(changes->history, dir, changes->times[BEFORE]);
    if (!first.name)
        return position;
    struct dir_history *original = replaced_by(changes, dir, first.made_by);
    if (original) {
        *position = *position_of(builder, original, side);
        position->stands_in = true;
        return position;
    }
    position->is_born = run_changes_count_run(changes, first.made_by) ||
                        position_of(builder, name_dir(first.name), BEFORE)->is_born;
    position->is_gone = run_changes_end_directory(changes, dir);
    struct name_history *name = dir_location_at(changes->history, dir, changes->times[side]).name;
    const struct dir_position *above = position_of(builder, name_dir(name), side);
    position->path = arena_format(arena, "%s/%s", above->path, name_text(name));
    if (position->is_born || position->is_gone) {
        position->base = above->base;
        position->rest = arena_format(arena, "%s/%s", above->rest, name_text(name));
    }
    return position;
}

static void set_paths(struct builder *builder, struct affected_path *path)
{
    struct arena *arena = &builder->effects->arena;
    const char *before = position_of(builder, path->base, BEFORE)->path;
    const char *after = position_of(builder, path->base, AFTER)->path;
    path->paths[BEFORE] = arena_format(arena, "%s%s", before, path->rest);
    path->paths[AFTER] = path->paths[BEFORE];
    if (strcmp(before, after) != 0)
        path->paths[AFTER] = arena_format(arena, "%s%s", after, path->rest);
}

/* The path that a name stood for on one side of the run. */
static struct affected_path *path_for(struct builder *builder, const struct name_history *name,
                                      enum run_side side)
{
    struct arena *arena = &builder->effects->arena;
    const struct dir_position *position = position_of(builder, name_dir(name), side);
    /* The key is the base's address, and then the rest. */
    uintptr_t base = (uintptr_t)position->base;
    size_t length = sizeof base + strlen(position->rest) + 1 + strlen(name_text(name));
    char *key = arena_zeroed(arena, length + 1);
    char *rest = mempcpy(key, &base, sizeof base);
    stpcpy(stpcpy(stpcpy(rest, position->rest), "/"), name_text(name));
    struct affected_path *path;
    HASH_FIND(hh, builder->paths, key, length, path);
    if (path)
        return path;
    path = arena_zeroed(arena, sizeof *path);
    path->base = position->base;
    path->rest = rest;
    path->nodes[BEFORE].time = builder->changes->times[BEFORE];
    path->nodes[AFTER].time = builder->changes->times[AFTER];
    set_paths(builder, path);
    HASH_ADD_KEYPTR(hh, builder->paths, key, (unsigned)length, path);
    return path;
}

/* For a directory that was moved in from an unversioned place: its files came without records. */
static void add_contents(struct builder *builder, const struct node *directory)
{
    struct listing listing = node_list(builder->changes->history, directory);
    for (size_t i = 0; i < listing.count; i++) {
        const struct node *node = &listing.children[i].node;
        bool came_later = node->state.ctime > directory->time;
        if (came_later || run_changes_find(builder->changes, node->name))
            continue;
        path_for(builder, node->name, AFTER)->nodes[AFTER] = *node;
        if (node->presence == NODE_PRESENT && node->dir)
            add_contents(builder, node);
    }
    free(listing.children);
    const char *why = dir_why_unread(directory->dir);
    if (why) {
        const char *path = position_of(builder, directory->dir, AFTER)->path;
        run_changes_note_unreachable(builder->changes,
                                     (struct unreachable){path, why, listing.rule});
    }
}

static void note_rebound_in(struct run_effects *effects, struct dir_history *dir)
{
    /* The names of one directory come together. */
    size_t count = effects->rebound_in_count;
    if (!count || effects->rebound_in[count - 1] != dir)
        ARRAY_PUSH(effects->rebound_in, effects->rebound_in_count, dir);
}

static void add_changed_name(struct builder *builder, const struct changed_name *changed)
{
    struct name_history *name = changed->name;
    const struct dir_position *parent = position_of(builder, name_dir(name), BEFORE);
    struct node before = run_changes_node(builder->changes, changed, BEFORE);
    struct node after = run_changes_node(builder->changes, changed, AFTER);
    if (node_was_there(&before) && !parent->is_born) {
        struct affected_path *path = path_for(builder, name, BEFORE);
        path->nodes[BEFORE] = before;
        path->was_shared |= changed->was_shared;
    }
    bool stands_in = after.dir && position_of(builder, after.dir, AFTER)->stands_in;
    if (node_was_there(&after) && !parent->is_gone && !stands_in) {
        struct affected_path *path = path_for(builder, name, AFTER);
        path->nodes[AFTER] = after;
        path->left_by = changed;
        path->was_written = changed->was_written;
        path->was_brought = changed->was_brought;
        path->was_shared |= changed->was_shared;
        bool is_brought_dir = after.presence == NODE_PRESENT && after.dir && changed->was_brought;
        if (is_brought_dir && position_of(builder, after.dir, AFTER)->is_born)
            add_contents(builder, &after);
    }
    if (changed->was_rebound && !parent->is_born && !parent->is_gone)
        note_rebound_in(builder->effects, name_dir(name));
}

static bool is_base(struct builder *builder, const struct node *node)
{
    return node->dir && position_of(builder, node->dir, BEFORE)->base == node->dir;
}

static bool xattrs_differ(struct builder *builder, const struct node *before,
                          const struct node *after)
{
    int verdict = nodes_compare_xattrs(builder->changes->history, before, after);
    return verdict && verdict != -ENODATA;
}

/* One that was removed and made again, with the same attributes, counts as the same. */
static bool directories_differ(struct builder *builder, const struct node *before,
                               const struct node *after)
{
    if (before->dir == after->dir)
        return false;
    if (is_base(builder, before) || is_base(builder, after))
        return true;
    return xattrs_differ(builder, before, after);
}

static bool differs(struct builder *builder, const struct affected_path *path)
{
    const struct node *before = &path->nodes[BEFORE];
    const struct node *after = &path->nodes[AFTER];
    if (path->was_written || before->presence == NODE_UNKNOWN)
        return true;
    if (node_was_there(before) != node_was_there(after))
        return true;
    const struct file_state *old = &before->state;
    const struct file_state *new = &after->state;
    if (old->mode != new->mode || old->uid != new->uid || old->gid != new->gid)
        return true;
    bool is_other = S_ISDIR(old->mode)
                        ? directories_differ(builder, before, after)
                        : !nodes_are_one_file(builder->changes->history, before, after) ||
                              old->size != new->size || old->mtime != new->mtime;
    /* What has come back to its path may have been changed under another name meanwhile. */
    return is_other || (path->was_brought && xattrs_differ(builder, before, after));
}

struct origin {
    uint64_t identity;
    struct affected_path *path;
    UT_hash_handle hh;
};

static uint64_t identity_of(const struct node *node)
{
    return S_ISDIR(node->state.mode) ? (uintptr_t)node->dir : node->state.id;
}

static bool hold_one_thing(struct history *history, const struct node *one,
                           const struct node *other)
{
    return identity_of(one) == identity_of(other) &&
           (S_ISDIR(one->state.mode) || nodes_are_one_file(history, one, other));
}

/* Hard links have one identity, so several origins may; each serves for one move. */
static void match_moves(struct run_effects *effects)
{
    struct history *history = effects->changes.history;
    struct origin *origins = NULL;
    for (size_t i = 0; i < effects->affected_count; i++) {
        struct affected_path *path = effects->affected[i];
        uint64_t identity = identity_of(&path->nodes[BEFORE]);
        if (path->nodes[BEFORE].presence != NODE_PRESENT ||
            hold_one_thing(history, &path->nodes[BEFORE], &path->nodes[AFTER]))
            continue;
        struct origin *origin = arena_zeroed(&effects->arena, sizeof *origin);
        *origin = (struct origin){.identity = identity, .path = path};
        HASH_ADD(hh, origins, identity, sizeof identity, origin);
    }
    for (size_t i = 0; i < effects->affected_count; i++) {
        struct affected_path *path = effects->affected[i];
        uint64_t identity = identity_of(&path->nodes[AFTER]);
        struct origin *origin;
        HASH_FIND(hh, origins, &identity, sizeof identity, origin);
        if (!origin || !path->was_brought ||
            hold_one_thing(history, &path->nodes[BEFORE], &path->nodes[AFTER]) ||
            !hold_one_thing(history, &origin->path->nodes[BEFORE], &path->nodes[AFTER]))
            continue;
        path->moved_from = origin->path;
        origin->path->moved_to = path;
        HASH_DELETE(hh, origins, origin);
    }
    HASH_CLEAR(hh, origins);
}

static int compare_paths(const void *left, const void *right)
{
    return strcmp((*(struct affected_path *const *)left)->paths[AFTER],
                  (*(struct affected_path *const *)right)->paths[AFTER]);
}

/* A directory that the run made on the way to what is set apart has to stay with that. */
static bool is_set_apart(const struct journal *journal, const struct affected_path *path)
{
    if (journal_sets_apart(journal, path->paths[AFTER]))
        return true;
    return !node_was_there(&path->nodes[BEFORE]) && !path->was_brought &&
           journal_sets_apart_beneath(journal, path->paths[AFTER]);
}

static void find_affected_paths(struct run_effects *effects)
{
    struct run_changes *changes = &effects->changes;
    run_links_add(changes);
    struct builder builder = {.effects = effects, .changes = changes};
    for (const struct changed_name *changed = changes->names; changed; changed = changed->hh.next)
        add_changed_name(&builder, changed);
    for (struct affected_path *path = builder.paths; path; path = path->hh.next)
        if (!is_set_apart(changes->journal, path) && differs(&builder, path))
            ARRAY_PUSH(effects->affected, effects->affected_count, path);
    if (effects->affected_count)
        qsort(effects->affected, effects->affected_count, sizeof(struct affected_path *),
              compare_paths);
    match_moves(effects);
    HASH_CLEAR(hh, builder.paths);
    numbers_release(&builder.positions[BEFORE]);
    numbers_release(&builder.positions[AFTER]);
}

void run_effects_load_paths(struct run_effects *effects, const struct journal *journal)
{
    *effects = (struct run_effects){0};
    run_changes_load(&effects->changes, journal);
    find_affected_paths(effects);
}

/* A file that took another's name is told of as a change to that name, which matters more. */
static bool is_told_as_rename(const struct affected_path *from, const struct affected_path *to)
{
    if (!from || !to)
        return false;
    if (S_ISDIR(to->nodes[AFTER].state.mode))
        return true;
    return !node_was_there(&from->nodes[AFTER]) && !node_was_there(&to->nodes[BEFORE]);
}

static void add_effect(struct run_effects *effects, struct effect effect)
{
    effects->counts[effect.kind]++;
    ARRAY_PUSH(effects->effects, effects->count, effect);
}

static void add_effects_at(struct run_effects *effects, const struct affected_path *path)
{
    const struct affected_path *origin = path->moved_from;
    struct node before = path->nodes[BEFORE];
    struct node after = path->nodes[AFTER];
    if (is_told_as_rename(path, path->moved_to))
        before = (struct node){.time = before.time};
    if (is_told_as_rename(origin, path)) {
        add_effect(effects, (struct effect){EFFECT_RENAMED, path->paths[AFTER],
                                            origin->paths[BEFORE], origin->nodes[BEFORE], after});
        after = (struct node){.time = after.time};
    }
    if (node_was_there(&after)) {
        enum effect_kind kind = node_was_there(&before) ? EFFECT_MODIFIED : EFFECT_CREATED;
        add_effect(effects, (struct effect){kind, path->paths[AFTER], NULL, before, after});
    } else if (node_was_there(&before)) {
        add_effect(effects,
                   (struct effect){EFFECT_DELETED, path->paths[BEFORE], NULL, before, after});
    }
}

static void add_effects(struct run_effects *effects)
{
    for (size_t i = 0; i < effects->affected_count; i++)
        add_effects_at(effects, effects->affected[i]);
}

void run_effects_load(struct run_effects *effects, const struct journal *journal)
{
    run_effects_load_paths(effects, journal);
    add_effects(effects);
}

void run_effects_load_step(struct run_effects *effects, const struct journal *step,
                           const struct run_changes *whole)
{
    *effects = (struct run_effects){0};
    run_changes_load_step(&effects->changes, step, whole);
    find_affected_paths(effects);
    add_effects(effects);
}

void run_effects_release(struct run_effects *effects)
{
    run_changes_release(&effects->changes);
    arena_release(&effects->arena);
    free(effects->affected);
    free(effects->rebound_in);
    free(effects->effects);
    *effects = (struct run_effects){0};
}
