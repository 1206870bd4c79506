/* Carries out a planned job: stage, clear the way, move, put in place, set attributes. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/path.h"
#include "cli/restore/job.h"

enum {
    STEPS_FOR_EACH_ITEM = 2 /* to stage it, and to put it in place */
};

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

static int set_attributes(struct item *item, struct dir_entry entry)
{
    const struct file_state *want = &item->want.state;
    struct file_info now;
    int error = sys_stat(entry.dirfd, entry.name, AT_SYMLINK_NOFOLLOW, &now);
    if (!error && (now.state.mode & S_IFMT) != (want->mode & S_IFMT))
        error = -EEXIST;
    if (!error && item->is_needed)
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
static bool link_to_survivor(struct job *job, struct item *item, struct dir_entry entry)
{
    const struct file_state *chosen = item->survivor;
    char *path = job_path_now(job, item->surviving_link);
    struct file_info now;
    bool is_linked = path_stat(path, &now) == 0 && now.state.id == chosen->id &&
                     now.state.size == chosen->size && now.state.mtime == chosen->mtime &&
                     link_into_place(item, path, entry) == 0;
    free(path);
    return is_linked;
}

static int put_file(struct job *job, struct item *item, struct dir_entry entry)
{
    if (item->leader) {
        char *original = item_path(job, item->leader);
        int error = item->leader->is_refused ? -EEXIST : link_into_place(item, original, entry);
        free(original);
        return error;
    }
    if (item->surviving_link && link_to_survivor(job, item, entry))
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
    bool name_is_fixed =
        error == -EXDEV || (replaces && (error == -EBUSY || error == -EACCES || error == -EPERM));
    return may_copy && name_is_fixed ? copy_into_place(item, staged, entry) : error;
}

static int put(struct job *job, struct item *item, const char *path)
{
    bool is_directory = S_ISDIR(item->want.state.mode);
    if (item->is_moved_away && !item->is_cleared)
        return -EEXIST;
    if (item->source || item->action == ACTION_ATTRIBUTES) {
        struct dir_entry entry = job_open_entry(job, path, false);
        return is_directory ? 0 : entry.dirfd < 0 ? entry.dirfd : set_attributes(item, entry);
    }
    struct dir_entry entry = job_open_entry(job, path, true);
    if (entry.dirfd < 0 || !is_directory)
        return entry.dirfd < 0 ? entry.dirfd : put_file(job, item, entry);
    /* A move may have had to make it already. */
    int error = act_mkdir(entry, (item->want.state.mode & ACCESSPERMS) | S_IRWXU);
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
    job_close_dir(job);
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        if (item->is_refused || item->want.presence != NODE_PRESENT ||
            !S_ISDIR(item->want.state.mode) || (!item->is_needed && !item->sets_times))
            continue;
        char *path = item_path(job, item);
        struct dir_entry entry = job_reach_entry(job, path);
        int error = entry.dirfd < 0 ? entry.dirfd : set_attributes(item, entry);
        if (item->is_needed)
            job_keep_mode(job, path);
        /* One that only wanted its mtime back may have gone since, or not be ours. */
        if (error && (item->is_needed || !(error_is_about_path(error) || error == -EEXIST)))
            item_fail(item, error);
        free(path);
    }
    job_close_dir(job);
    job_relock(job);
}

void job_carry_out(struct job *job)
{
    job->steps = STEPS_FOR_EACH_ITEM * job->count;
    stage_all(job);
    history_revoke_access(job->history);
    job_rearrange(job);
    put_all(job, false);
    put_all(job, true);
    if (!job->keeps_stagings)
        job_clear_stagings(job);
    finish_directories(job);
}
