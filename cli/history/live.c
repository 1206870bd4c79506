/* The last sighting of a name: what it holds now. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/path.h"
#include "cli/history/model.h"
#include "shared.h"

/* The writers' table, or NULL. */
static struct shared *writers(void)
{
    static struct shared *shared;
    static bool is_private;
    if (!shared)
        shared_attach(own_uid(), &shared, &is_private);
    return is_private ? NULL : shared;
}

char *track_live_path(const struct track *track)
{
    const char *directory = track->folder->live_path;
    return directory && track->name[0] ? path_join(directory, track->name) : NULL;
}

/* False if the file may have changed since the logs were opened. */
static bool look(struct history *history, struct track *track)
{
    char *path = track_live_path(track);
    int error = path ? path_stat(path, &track->live) : 0;
    if (error && error != -ENOENT && error != -ENOTDIR && error != -ENAMETOOLONG) {
        limits_note_failure(history, &track->limits, path, error);
        track->unseen = track->limits.unreadable;
    }
    free(path);
    track->live_trail_end = 0;
    track->live_trail_is_broken = false;
    const struct file_state *state = &track->live.state;
    if (!S_ISREG(state->mode))
        return true;
    struct cached_seal cached =
        writers() ? shared_slot(writers(), &track->live)->cached_seal : (struct cached_seal){0};
    if (cached.id != state->id)
        return state->ctime + CLOCK_TICK < history->opened_at;
    if (cached.ctime_limit && state->ctime <= cached.ctime_limit && state->size == cached.size)
        track->live_trail_end = cached.last;
    else
        track->live_trail_is_broken = cached.ctime_limit != 0;
    return cached.last < history->opened_at && cached.ctime_limit;
}

/* Under the file's lock, no shim is half-way through a change to it. */
void track_catch_up(struct history *history, struct track *track)
{
    struct shared_lock *lock = writers() ? &shared_slot(writers(), &track->live)->lock : NULL;
    if (lock)
        shared_lock_take(lock, getpid());
    look(history, track);
    track_reload(history, track);
    if (lock)
        shared_lock_release(lock, getpid(), sys_now());
    if (track->last)
        track->last->gap = GAP_UNJUDGED;
}

void track_look(struct history *history, struct track *track)
{
    if (!look(history, track))
        track_catch_up(history, track);
}
