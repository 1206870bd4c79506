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

char *name_live_path(const struct name_history *name)
{
    const char *directory = name->dir->live_path;
    return directory && name->text[0] ? path_join(directory, name->text) : NULL;
}

/* False if the file may have changed since the logs were opened. */
static bool look(struct history *history, struct name_history *name)
{
    char *path = name_live_path(name);
    int error = path ? path_stat(path, &name->live) : 0;
    if (error && error != -ENOENT && error != -ENOTDIR && error != -ENAMETOOLONG) {
        missing_note_failure(history, &name->missing, path, error);
        name->why_unseen = name->missing.unreadable;
    }
    free(path);
    name->live_previous = 0;
    name->live_trail_is_broken = false;
    const struct file_state *state = &name->live.state;
    if (!S_ISREG(state->mode))
        return true;
    struct cached_seal cached =
        writers() ? shared_slot(writers(), &name->live)->cached_seal : (struct cached_seal){0};
    if (cached.id != state->id)
        return state->ctime + CLOCK_TICK < history->opened_at;
    if (cached_seal_holds(&cached, state))
        name->live_previous = cached.last;
    else
        name->live_trail_is_broken = cached_seal_is_settled(&cached);
    return cached.last < history->opened_at && cached_seal_is_settled(&cached);
}

/* Under the file's lock, no shim is half-way through a change to it. */
void name_catch_up(struct history *history, struct name_history *name)
{
    struct shared_lock *lock = writers() ? &shared_slot(writers(), &name->live)->lock : NULL;
    if (lock)
        shared_lock_take(lock, getpid());
    look(history, name);
    name_reload(history, name);
    if (lock)
        shared_lock_release(lock, getpid(), sys_now());
    if (name->last)
        name->last->gap = GAP_UNJUDGED;
}

void name_look(struct history *history, struct name_history *name)
{
    if (!look(history, name))
        name_catch_up(history, name);
}
