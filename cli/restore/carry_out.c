/* Carries out a planned job: stage, clear the way, move, put in place, set attributes. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/history/path.h"
#include "cli/restore/job.h"

void item_fail(struct item *item, int error)
{
    if (error == -ENOTDIR || error == -ELOOP)
        item_refuse(item, ACTION_CONFLICT, "something that is no directory stands in its path");
    else if (error == -EEXIST || error == -ENOTEMPTY)
        item_refuse(item, ACTION_CONFLICT, "something else is in the way");
    else
        item_refuse(item, ACTION_FAILED, strerror(-error));
}

static bool is_pending(const struct item *item)
{
    return item->is_needed && !item->is_refused && !item->is_done;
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
        if (item->leader && item->leader->is_refused)
            item_refuse(item, item->leader->action, item->leader->detail);
    }
}

static int clear(struct job *job, struct item *item)
{
    bool is_directory = S_ISDIR(item->live.state.mode);
    char *path = item_path(job, item);
    struct spot spot = job_spot(job, path, false);
    int error = spot.dirfd < 0 ? spot.dirfd : act_remove(spot, is_directory);
    free(path);
    item->is_cleared = !error || error == -ENOENT;
    item->is_done = item->is_cleared && item->action == ACTION_DELETE;
    return item->is_cleared ? 0 : error;
}

/* A directory may hold something that is yet to be moved out; if `is_last`, that is a failure. */
static bool clear_all(struct job *job, bool is_last)
{
    bool made_headway = false;
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        if (!item_clears_first(item) || item->is_cleared)
            continue;
        int error = clear(job, item);
        if (error && (is_last || error != -ENOTEMPTY))
            item_fail(item, error);
        made_headway |= !error;
    }
    job_close_spot(job);
    return made_headway;
}

static int rename_path(struct job *job, const char *from, const char *to)
{
    struct spot source = job_spot(job, from, false);
    source.dirfd =
        source.dirfd < 0 ? source.dirfd : (int)SYS(fcntl, source.dirfd, F_DUPFD_CLOEXEC, 0);
    struct spot target = job_spot(job, to, true);
    int error = source.dirfd < 0   ? source.dirfd
                : target.dirfd < 0 ? target.dirfd
                                   : act_rename(source, target, RENAME_NOREPLACE);
    sys_close(source.dirfd);
    return error;
}

static char *source_path(const struct job *job, const struct item *item)
{
    return item->aside ? item_path(job, item->aside) : item_path(job, item->source);
}

/* Whether a name on the way to this item's place still belongs to something that has to go. */
static bool is_blocked(const struct job *job, const struct item *item, const char *path)
{
    for (size_t i = 0; i < job->count; i++) {
        const struct item *other = job->items[i];
        bool is_leaving = !other->is_cleared && !other->is_refused &&
                          (other->is_moved_away || item_clears_first(other));
        if (is_leaving && strcmp(other->base, item->base) == 0 &&
            path_is_within(item->rest, other->rest))
            return true;
    }
    char *from = source_path(job, item);
    bool is_inside = path_is_within(path, from);
    free(from);
    return is_inside;
}

static bool try_move(struct job *job, struct item *item, bool is_careful)
{
    char *from = source_path(job, item);
    char *to = item_path(job, item);
    bool is_directory = S_ISDIR(item->want.state.mode);
    bool waits = is_careful && is_blocked(job, item, to);
    int error = waits ? 0 : rename_path(job, from, to);
    if (error)
        item_fail(item, error);
    if (error && !item->aside)
        item->source->is_refused = true;
    if (!waits && !error) {
        item->source->is_cleared = item->has_moved = true;
        if (is_directory)
            job_relocate(job, from, to);
    }
    free(from);
    free(to);
    return !waits;
}

/* In plain sight and on record, so that an interrupted undo finds it again. */
static bool put_aside(struct job *job, struct item *item)
{
    struct arena *arena = &job->history->arena;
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
    return true;
}

static bool is_moving(const struct item *item)
{
    return item->source && !item->is_refused && !item->has_moved;
}

/* Moves and removals wait for each other, and directories may have changed places in a ring. */
static void rearrange(struct job *job)
{
    bool has_obstacles = false;
    for (size_t i = 0; i < job->count; i++) {
        const struct item *item = job->items[i];
        has_obstacles |=
            (item->is_moved_away || item_clears_first(item)) && S_ISDIR(item->want.state.mode);
    }
    for (bool made_headway = true; made_headway;) {
        made_headway = clear_all(job, false);
        for (size_t i = 0; i < job->count; i++)
            if (is_moving(job->items[i]))
                made_headway |= try_move(job, job->items[i],
                                         has_obstacles || S_ISDIR(job->items[i]->want.state.mode));
        for (size_t i = 0; i < job->count && !made_headway; i++)
            if (is_moving(job->items[i]) && !job->items[i]->aside)
                made_headway = put_aside(job, job->items[i]);
    }
    for (size_t i = 0; i < job->count; i++)
        if (is_moving(job->items[i]))
            try_move(job, job->items[i], false);
    clear_all(job, true);
}

static int set_attributes(struct item *item, struct spot spot)
{
    const struct file_state *want = &item->want.state;
    struct file_info now;
    int error = sys_stat(spot.dirfd, spot.name, AT_SYMLINK_NOFOLLOW, &now);
    if (!error && (now.state.mode & S_IFMT) != (want->mode & S_IFMT))
        error = -EEXIST;
    if (!error && item->is_needed)
        error =
            act_set_attributes(spot, &now.state, want, item->knows_xattrs ? &item->xattrs : NULL);
    if (error || !item->sets_times || now.state.mtime == want->mtime)
        return error;
    error = act_set_times(spot, want->atime, want->mtime);
    return error == -EPERM ? 0 : error; /* only its owner may */
}

static int copy_into_place(struct item *item, struct spot staged, struct spot spot)
{
    act_chmod(staged, S_IRUSR);
    int source = sys_open(staged.dirfd, staged.name, O_RDONLY, 0);
    int error = source < 0 ? source : act_overwrite(spot, source, item->want.state.size);
    if (error == -EACCES && item->live.state.uid == geteuid() &&
        act_chmod(spot, item->live.state.mode | S_IWUSR) == 0)
        error = act_overwrite(spot, source, item->want.state.size);
    sys_close(source);
    act_remove(staged, false);
    return error ? error : set_attributes(item, spot);
}

static int link_into_place(struct item *item, const char *original, struct spot spot)
{
    struct spot from = {path_open_parent(original), path_name(original), spot.is_logged};
    int error = from.dirfd < 0 ? from.dirfd : act_link(from, spot);
    if (error == -EEXIST && item->action == ACTION_REWRITE &&
        (error = act_remove(spot, false)) == 0)
        error = act_link(from, spot);
    sys_close(from.dirfd);
    return error;
}

static int put_file(struct job *job, struct item *item, struct spot spot)
{
    if (item->leader) {
        char *original = item_path(job, item->leader);
        int error = item->leader->is_refused ? -EEXIST : link_into_place(item, original, spot);
        free(original);
        return error;
    }
    if (item->surviving_link && !job->relocation_count &&
        link_into_place(item, item->surviving_link, spot) == 0)
        return 0;
    char name[NAME_CAPACITY];
    struct spot staged = staging_spot(item->staging, item, name);
    bool replaces = item->live.presence == NODE_PRESENT && !item->is_cleared;
    bool may_copy = S_ISREG(item->want.state.mode) && (!replaces || S_ISREG(item->live.state.mode));
    /* Replacing another user's file would make it ours. */
    bool is_anothers = replaces && geteuid() != 0 && item->live.state.uid != geteuid() &&
                       faccessat(spot.dirfd, spot.name, W_OK, AT_EACCESS) == 0;
    if (may_copy && (item->in_place || is_anothers))
        return copy_into_place(item, staged, spot);
    int error = act_rename(staged, spot, replaces ? 0 : RENAME_NOREPLACE);
    bool name_is_fixed =
        error == -EXDEV || (replaces && (error == -EBUSY || error == -EACCES || error == -EPERM));
    return may_copy && name_is_fixed ? copy_into_place(item, staged, spot) : error;
}

static int put(struct job *job, struct item *item, const char *path)
{
    bool is_directory = S_ISDIR(item->want.state.mode);
    if (item->is_moved_away && !item->is_cleared)
        return -EEXIST;
    if (item->source || item->action == ACTION_ATTRIBUTES) {
        struct spot spot = job_spot(job, path, false);
        return is_directory ? 0 : spot.dirfd < 0 ? spot.dirfd : set_attributes(item, spot);
    }
    struct spot spot = job_spot(job, path, true);
    if (spot.dirfd < 0 || !is_directory)
        return spot.dirfd < 0 ? spot.dirfd : put_file(job, item, spot);
    /* A move may have had to make it already. */
    int error = act_mkdir(spot, (item->want.state.mode & ACCESSPERMS) | S_IRWXU);
    return error == -EEXIST ? 0 : error;
}

static void put_all(struct job *job, bool takes_links)
{
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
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
    job_close_spot(job);
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        if (item->is_refused || item->want.presence != NODE_PRESENT ||
            !S_ISDIR(item->want.state.mode) || (!item->is_needed && !item->sets_times))
            continue;
        char *path = item_path(job, item);
        struct spot spot = job_spot_to_reach(job, path);
        int error = spot.dirfd < 0 ? spot.dirfd : set_attributes(item, spot);
        if (item->is_needed)
            job_keep_mode(job, path);
        if (error && item->is_needed)
            item_fail(item, error);
        free(path);
    }
    job_close_spot(job);
    job_relock(job);
}

static void carry_out(struct job *job)
{
    job->steps = 2 * job->count;
    stage_all(job);
    history_revoke_access(job->history);
    rearrange(job);
    put_all(job, false);
    put_all(job, true);
    if (!job->keeps_stagings)
        job_clear_stagings(job);
    finish_directories(job);
}

static void check_contents(struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        const char *why = item_needs_content(item) ? node_check(job->history, &item->want) : NULL;
        if (why)
            item_refuse(item, ACTION_LOST, why);
    }
}

static enum restore_outcome report(const struct job *job, const struct item *item)
{
    bool is_folded_into_move = item->is_moved_away && item->action == ACTION_DELETE;
    if (!item->is_needed || is_folded_into_move)
        return RESTORE_DONE;
    bool is_move = item->source && item->action < ACTION_EXCLUDED;
    job->options->report(job->options->context, is_move ? ACTION_MOVE : item->action, item->shown,
                         is_move        ? item->source->shown
                         : item->detail ? item->detail
                                        : "");
    if (item->action == ACTION_LOST || item->action == ACTION_CONFLICT)
        return RESTORE_PARTIAL;
    return item->action == ACTION_FAILED ? RESTORE_FAILED : RESTORE_DONE;
}

enum restore_outcome job_finish(struct job *job)
{
    job_plan_together(job);
    if (job->options->dry_run)
        check_contents(job);
    else
        carry_out(job);
    enum restore_outcome worst = RESTORE_DONE;
    for (size_t i = 0; i < job->count; i++) {
        enum restore_outcome outcome = report(job, job->items[i]);
        worst = outcome > worst ? outcome : worst;
        xattrs_release(&job->items[i]->xattrs);
    }
    for (size_t i = 0; i < job->relocation_count; i++) {
        free(job->relocations[i].from);
        free(job->relocations[i].to);
    }
    free(job->relocations);
    free(job->items);
    return worst;
}
