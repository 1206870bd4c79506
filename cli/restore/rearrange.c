/* Removes what is in the way, and moves what has only changed its place. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/restore/job.h"

static int clear(struct job *job, struct item *item)
{
    bool is_directory = S_ISDIR(item->live.state.mode);
    char *path = item_path(job, item);
    struct dir_entry entry = job_open_entry(job, path, false);
    int error = entry.dirfd < 0 ? entry.dirfd : act_remove(entry, is_directory);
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
    job_close_dir(job);
    return made_headway;
}

static int rename_path(struct job *job, const char *from, const char *to)
{
    struct dir_entry source = job_open_entry(job, from, false);
    source.dirfd =
        source.dirfd < 0 ? source.dirfd : (int)SYS(fcntl, source.dirfd, F_DUPFD_CLOEXEC, 0);
    struct dir_entry target = job_open_entry(job, to, true);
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
static void put_aside(struct job *job, struct item *item)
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
}

static bool is_moving(const struct item *item)
{
    return item->source && !item->is_refused && !item->has_moved;
}

/* Moves and removals wait for each other, and directories may have changed places in a ring. */
void job_rearrange(struct job *job)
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
        for (size_t i = 0; i < job->count && !made_headway; i++) {
            made_headway = is_moving(job->items[i]) && !job->items[i]->aside;
            if (made_headway)
                put_aside(job, job->items[i]);
        }
    }
    for (size_t i = 0; i < job->count; i++)
        if (is_moving(job->items[i]))
            try_move(job, job->items[i], false);
    clear_all(job, true);
}
