#include "cli/history/live.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/handles.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/logfile/failure.h"
#include "shared.h"

struct grant {
    const char *path;
    mode_t mode; /* to put back */
    struct grant *earlier;
};

/* The writers' table, or NULL. */
static struct shared *writers(void)
{
    static struct shared *shared;
    static bool is_private;
    if (!shared)
        shared_attach(own_uid(), &shared, &is_private);
    return is_private ? NULL : shared;
}

const struct file_state *name_live_state(const struct name_history *name)
{
    return &name->live.state;
}

char *name_live_path(const struct name_history *name)
{
    const char *directory = name->dir->live_path;
    return directory && name->text[0] ? path_join(directory, name->text) : NULL;
}

/*
 * Takes from the writers' table what a writer would note as `previous`. False if the file may have
 * changed since the logs were opened.
 */
static bool read_cached_seal(const struct history *history, struct name_history *name)
{
    const struct file_state *state = &name->live.state;
    struct cached_seal cached = {0};
    if (writers())
        cached = shared_slot(writers(), &name->live)->cached_seal;
    if (cached.id != state->id)
        return state->ctime + CLOCK_TICK + time_grain(state) < history->opened_at;
    if (!cached_seal_is_settled(&cached))
        return false;
    name->live_previous = cached_seal_holds(&cached, state) ? cached.last : PREVIOUS_BROKEN;
    return cached.last < history->opened_at;
}

/* False if the file may have changed since the logs were opened. */
static bool look(struct history *history, struct name_history *name)
{
    char *path = name_live_path(name);
    int error = path ? path_stat(path, &name->live) : 0;
    if (error && failure_of(error) != FAILURE_ABSENT) {
        missing_note_failure(history, &name->missing, path, error);
        name->why_unseen = name->missing.unreadable;
    }
    free(path);
    name->live_previous = 0;
    return !S_ISREG(name->live.state.mode) || read_cached_seal(history, name);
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

static int open_to_read(const char *path)
{
    const int flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK;
    int fd = sys_open(AT_FDCWD, path, flags | O_NOATIME, 0);
    /* Only the owner may ask for O_NOATIME. */
    return fd == -EPERM ? sys_open(AT_FDCWD, path, flags, 0) : fd;
}

/* Lifting the mode moves the ctime, which would pass for a change: so the file is sealed again. */
static int open_despite_mode(const char *path, mode_t mode)
{
    struct change change;
    if (capture_attribute(&change, RECORD_SEAL, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW))
        return -EACCES;
    int fd = -EACCES;
    if (chmod(path, mode | S_IRUSR) == 0) {
        fd = open_to_read(path);
        chmod(path, mode);
    }
    capture_finish(&change, 0);
    return fd;
}

int name_open_live_as_is(const struct name_history *name)
{
    char *path = name_live_path(name);
    int fd = path ? open_to_read(path) : -ENOENT;
    free(path);
    return fd;
}

int name_open_live(const struct name_history *name)
{
    int fd = name_open_live_as_is(name);
    if (fd != -EACCES || name->live.state.uid != own_uid())
        return fd;
    char *path = name_live_path(name);
    fd = open_despite_mode(path, name->live.state.mode & ALLPERMS);
    free(path);
    return fd;
}

int name_check_unchanged(const struct name_history *name, int fd)
{
    const struct file_state *seen = &name->live.state;
    struct file_info now;
    int error = sys_stat_fd(fd, &now);
    if (error)
        return error;
    if (now.state.id != seen->id)
        return -ENOENT;
    return now.state.ctime == seen->ctime && now.state.size == seen->size ? 0 : -EAGAIN;
}

static bool set_mode(const char *path, mode_t mode)
{
    int parent = path_open_parent(path);
    bool is_set = fchmodat(parent, path_name(path), mode, 0) == 0;
    sys_close(parent);
    return is_set;
}

void history_grant_access(struct history *history, const char *path, const struct file_state *state)
{
    const mode_t needed = S_IRUSR | S_IXUSR;
    mode_t mode = state->mode & ALLPERMS;
    bool locks_us_out = (mode & needed) != needed && own_uid() != 0;
    if (!locks_us_out || state->uid != own_uid() || !set_mode(path, mode | needed))
        return;
    struct grant *grant = arena_zeroed(&history->arena, sizeof *grant);
    *grant = (struct grant){arena_string(&history->arena, path), mode, history->grants};
    history->grants = grant;
}

void history_revoke_access(struct history *history)
{
    for (; history->grants; history->grants = history->grants->earlier)
        set_mode(history->grants->path, history->grants->mode);
}
