#include "cli/restore/carry_out.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/history.h"
#include "cli/restore/act.h"
#include "cli/restore/job_paths.h"
#include "cli/restore/job_plan.h"
#include "cli/restore/last_names.h"
#include "cli/restore/staging.h"
#include "cli/restore/units.h"

enum {
    STEPS_FOR_EACH_ITEM = 2 /* to stage it, and to put it in place */
};

static bool is_pending(const struct item *item)
{
    return item_is_active(item) && item->state != ITEM_DONE;
}

static void note_progress(struct job *job)
{
    if (job->options->progress)
        job->options->progress(job->options->context, ++job->steps_done, job->steps);
}

static void stage_all(struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (is_pending(item) && item_needs_content(item) && !item->leader)
            item_stage(job, item);
        note_progress(job);
    }
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (item->leader && item->leader->state == ITEM_REFUSED)
            item_refuse_like(item, item->leader);
    }
}

/* Clearing the way, and moving what has only changed its place. */

static int clear(struct job *job, struct item *item)
{
    bool is_directory = S_ISDIR(item->live.state.mode);
    char *path = item_path(job, item);
    struct dir_entry entry = job_open_entry(job, path, false);
    int error = entry.dirfd < 0 ? entry.dirfd : act_remove(entry, is_directory);
    free(path);
    item->is_cleared = !error || error == -ENOENT;
    if (item->is_cleared && item->action == ACTION_DELETE)
        item->state = ITEM_DONE;
    return item->is_cleared ? 0 : error;
}

/* A directory may hold something that is yet to be moved out; if `is_last`, that is a failure. */
static bool clear_all(struct job *job, bool is_last)
{
    bool made_headway = false;
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        if (item->round != job->round || !item_clears_first(item) || item->is_cleared)
            continue;
        int error = clear(job, item);
        if (error == -ENOTEMPTY && is_last && item->goes_if_empty)
            item->action = ACTION_NONE;
        else if (error && (is_last || error != -ENOTEMPTY))
            item_fail(item, error);
        made_headway |= !error;
    }
    job_close_dir(job);
    return made_headway;
}

static int rename_path(struct job *job, const char *from, const char *to)
{
    /* The job keeps only one directory open. */
    struct dir_entry source = job_open_entry(job, from, false);
    if (source.dirfd >= 0)
        source.dirfd = (int)SYS(fcntl, source.dirfd, F_DUPFD_CLOEXEC, 0);
    if (source.dirfd < 0)
        return source.dirfd;
    struct dir_entry target = job_open_entry(job, to, true);
    int error = target.dirfd < 0 ? target.dirfd : act_rename(source, target, RENAME_NOREPLACE);
    sys_close(source.dirfd);
    return error;
}

static char *source_path(const struct job *job, const struct item *item)
{
    return item->aside ? item_path(job, item->aside) : item_path(job, item->source);
}

/* Whether a name on the way to this item's place still belongs to something that has to go. */
static bool is_blocked(const struct job *job, const struct item *item)
{
    for (size_t i = 0; i < job->count; i++) {
        const struct item *other = job->items[i];
        if (other->is_cleared || other->state == ITEM_REFUSED)
            continue;
        bool is_leaving = other->taker || item_clears_first(other);
        if (is_leaving && strcmp(other->base, item->base) == 0 &&
            path_is_within(item->rest, other->rest))
            return true;
    }
    char *from = source_path(job, item);
    char *to = item_path(job, item);
    bool is_inside = path_is_within(to, from);
    free(to);
    free(from);
    return is_inside;
}

static void move(struct job *job, struct item *item)
{
    char *from = source_path(job, item);
    char *to = item_path(job, item);
    int error = rename_path(job, from, to);
    if (error) {
        item_fail(item, error);
        if (!item->aside)
            item->source->state = ITEM_REFUSED;
    } else {
        item->state = ITEM_MOVED;
        item->source->is_cleared = true;
        if (S_ISDIR(item->want.state.mode))
            job_relocate(job, from, to);
    }
    free(from);
    free(to);
}

/*
 * Moves the item's source to a visible name by a recorded rename, so that an interrupted undo finds
 * it again.
 */
static void put_aside(struct job *job, struct item *item)
{
    struct arena *arena = &job->arena;
    struct item *aside = arena_zeroed(arena, sizeof *aside);
    aside->base = item->source->base;
    aside->rest = arena_format(arena, "/wayback-undo-%" PRId64, sys_now());
    if (!aside->base[0])
        aside->rest = arena_format(arena, "%s.%s", item->source->rest, aside->rest + 1);
    char *from = source_path(job, item);
    char *to = item_path(job, aside);
    int error = rename_path(job, from, to);
    if (error) {
        item_fail(item, error);
    } else {
        item->aside = aside;
        item->source->is_cleared = true;
        job_relocate(job, from, to);
    }
    free(from);
    free(to);
}

static bool is_moving(const struct job *job, const struct item *item)
{
    return item->round == job->round && item->source && item->state == ITEM_OPEN;
}

/* Returns whether any was tried. Only directories can be in each other's way. */
static bool move_unblocked(struct job *job, bool has_obstacles)
{
    bool made_headway = false;
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        bool may_be_blocked = has_obstacles || S_ISDIR(item->want.state.mode);
        if (!is_moving(job, item) || (may_be_blocked && is_blocked(job, item)))
            continue;
        move(job, item);
        made_headway = true;
    }
    return made_headway;
}

/* Directories may have changed places in a ring. False if there is nothing left to put aside. */
static bool break_ring(struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        if (is_moving(job, job->items[i]) && !job->items[i]->aside) {
            put_aside(job, job->items[i]);
            return true;
        }
    }
    return false;
}

/* Moves and removals wait for each other. What still waits in the end is tried, and fails. */
static void rearrange(struct job *job)
{
    bool has_obstacles = false;
    for (size_t i = 0; i < job->count; i++) {
        const struct item *item = job->items[i];
        bool is_leaving = item->taker || item_clears_first(item);
        has_obstacles |= is_leaving && S_ISDIR(item->want.state.mode);
    }
    bool made_headway;
    do {
        made_headway = clear_all(job, false);
        made_headway |= move_unblocked(job, has_obstacles);
    } while (made_headway || break_ring(job));
    for (size_t i = 0; i < job->count; i++)
        if (is_moving(job, job->items[i]))
            move(job, job->items[i]);
    clear_all(job, true);
}

/* Putting things in place. */

static int set_attributes(struct item *item, struct dir_entry entry)
{
    const struct file_state *want = &item->want.state;
    struct file_info now;
    int error = sys_stat(entry.dirfd, entry.name, AT_SYMLINK_NOFOLLOW, &now);
    if (!error && (now.state.mode & S_IFMT) != (want->mode & S_IFMT))
        error = -EEXIST;
    if (!error && item->action != ACTION_NONE)
        error =
            act_set_attributes(entry, &now.state, want, item->knows_xattrs ? &item->xattrs : NULL);
    if (error || !item->sets_times || now.state.mtime == want->mtime)
        return error;
    error = act_set_times(entry, want->atime, want->mtime);
    return error == -EPERM ? 0 : error; /* only its owner may */
}

static int copy_into_place(struct item *item, struct dir_entry staged, struct dir_entry entry)
{
    act_chmod(staged, S_IRUSR);
    int source = sys_open(staged.dirfd, staged.name, O_RDONLY, 0);
    int error = source < 0 ? source : act_overwrite(entry, source, item->want.state.size);
    if (error == -EACCES && item->live.state.uid == own_uid() &&
        act_chmod(entry, item->live.state.mode | S_IWUSR) == 0)
        error = act_overwrite(entry, source, item->want.state.size);
    sys_close(source);
    act_remove(staged, false);
    return error ? error : set_attributes(item, entry);
}

static int link_into_place(struct item *item, const char *original, struct dir_entry entry)
{
    struct dir_entry from = {path_open_parent(original), path_name(original), entry.is_logged};
    int error = from.dirfd < 0 ? from.dirfd : act_link(from, entry);
    if (error == -EEXIST && item->action == ACTION_REWRITE &&
        (error = act_remove(entry, false)) == 0)
        error = act_link(from, entry);
    sys_close(from.dirfd);
    return error;
}

/* Only if that name still holds what was compared: the job itself may have changed it. */
static bool link_to_live_link(struct job *job, struct item *item, struct dir_entry entry)
{
    const struct file_state *chosen = item->live_link_state;
    char *path = job_path_now(job, item->live_link);
    struct file_info now;
    bool is_unchanged = path_stat(path, &now) == 0 && now.state.id == chosen->id &&
                        now.state.size == chosen->size && now.state.mtime == chosen->mtime;
    bool is_linked = is_unchanged && link_into_place(item, path, entry) == 0;
    free(path);
    return is_linked;
}

static int put_file(struct job *job, struct item *item, struct dir_entry entry)
{
    if (item->leader) {
        char *original = item_path(job, item->leader);
        int error =
            item->leader->state == ITEM_REFUSED ? -EEXIST : link_into_place(item, original, entry);
        free(original);
        return error;
    }
    if (item->live_link && link_to_live_link(job, item, entry))
        return 0;
    char name[NAME_CAPACITY];
    struct dir_entry staged = staging_entry(item->staging, item, name);
    bool replaces = item->live.presence == NODE_PRESENT && !item->is_cleared;
    bool may_copy = S_ISREG(item->want.state.mode) && (!replaces || S_ISREG(item->live.state.mode));
    /* Replacing another user's file would make it ours. */
    bool is_anothers = replaces && own_uid() != 0 && item->live.state.uid != own_uid() &&
                       faccessat(entry.dirfd, entry.name, W_OK, AT_EACCESS) == 0;
    if (may_copy && (item->in_place || is_anothers))
        return copy_into_place(item, staged, entry);
    int error = act_rename(staged, entry, replaces ? 0 : RENAME_NOREPLACE);
    /* The name may be a mount point, or lie in a directory that we may not change. */
    bool name_is_fixed = replaces && (error == -EBUSY || error == -EACCES || error == -EPERM);
    if (may_copy && (name_is_fixed || error == -EXDEV))
        return copy_into_place(item, staged, entry);
    return error;
}

/* A directory's attributes are left to finish_directories. */
static int put(struct job *job, struct item *item, const char *path)
{
    bool is_directory = S_ISDIR(item->want.state.mode);
    if (item->taker && !item->is_cleared)
        return -EEXIST;
    bool is_there = item->source || item->action == ACTION_ATTRIBUTES;
    struct dir_entry entry = job_open_entry(job, path, !is_there);
    if (is_there && is_directory)
        return 0;
    if (entry.dirfd < 0)
        return entry.dirfd;
    if (is_there)
        return set_attributes(item, entry);
    if (!is_directory)
        return put_file(job, item, entry);
    /* A move may have had to make it already. */
    int error = act_mkdir(entry, (item->want.state.mode & ACCESSPERMS) | S_IRWXU);
    return error == -EEXIST ? 0 : error;
}

/* Hard links to other items take a second pass, when those are in place. */
static void put_all(struct job *job, bool takes_links)
{
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (item->round != job->round)
            continue;
        if (!takes_links)
            note_progress(job);
        if (!is_pending(item) || item->action == ACTION_DELETE ||
            (item->leader != NULL) != takes_links)
            continue;
        char *path = item_path(job, item);
        int error = put(job, item, path);
        if (error)
            item_fail(item, error);
        free(path);
    }
}

/* Last, and innermost first: a mode may lock us out, and each change of a name moves the mtime. */
static void finish_directories(struct job *job)
{
    job_close_dir(job);
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        bool wants_directory =
            item->want.presence == NODE_PRESENT && S_ISDIR(item->want.state.mode);
        bool only_sets_times = item->action == ACTION_NONE;
        bool has_work = item->state != ITEM_REFUSED && (!only_sets_times || item->sets_times);
        if (!wants_directory || !has_work)
            continue;
        char *path = item_path(job, item);
        struct dir_entry entry = job_reach_entry(job, path);
        int error = entry.dirfd < 0 ? entry.dirfd : set_attributes(item, entry);
        if (!only_sets_times)
            job_keep_mode(job, path);
        /* One that only wanted its mtime back may have gone since, or not be ours. */
        bool is_excused = only_sets_times && (error_is_about_path(error) || error == -EEXIST);
        if (error && !is_excused)
            item_fail(item, error);
        free(path);
    }
    job_close_dir(job);
    job_relock(job);
}

static bool wait_for(struct item *item, const struct item *other)
{
    if (!other || other->round <= item->round)
        return false;
    item->round = other->round;
    return true;
}

/* The two ends of a move share a round, and a hard link does not come before its leader. */
static void align_rounds(struct job *job)
{
    for (bool has_changed = true; has_changed;) {
        has_changed = false;
        for (size_t i = 0; i < job->count; i++) {
            struct item *item = job->items[i];
            has_changed |= wait_for(item, item->source) || wait_for(item, item->taker) ||
                           wait_for(item, item->leader);
        }
    }
}

void job_carry_out(struct job *job)
{
    job->steps = STEPS_FOR_EACH_ITEM * job->count;
    stage_all(job);
    history_revoke_access(job->history);
    last_names_hasten(job);
    align_rounds(job);
    for (; job->round <= ROUND_LAST; job->round++) {
        units_settle(job);
        rearrange(job);
        put_all(job, false);
        put_all(job, true);
    }
    if (!job->keeps_stagings)
        job_clear_stagings(job);
    finish_directories(job);
}
