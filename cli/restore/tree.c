/* Revert and extract: make a path, and all beneath it, what a node was. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/restore/job.h"
#include "layout.h"

/* Where a node is to go, and the path by which it is known. In a revert they are the same. */
struct branch {
    const char *path;
    const char *source;
    struct node want;
    struct node live;
};

static bool is_present_directory(const struct node *node)
{
    return node->presence == NODE_PRESENT && S_ISDIR(node->state.mode);
}

static void add_branch(struct job *job, struct branch branch);

static void add_child(struct job *job, const struct branch *parent, const struct child *want,
                      const struct child *live)
{
    const char *name = want ? want->name : live ? live->name : "";
    char *path = path_join(parent->path, name);
    char *source = path_join(parent->source, name);
    struct node absent = {.time = parent->want.time};
    add_branch(
        job, (struct branch){path, source, want ? want->node : absent, live ? live->node : absent});
    free(source);
    free(path);
}

static void add_children(struct job *job, const struct branch *branch)
{
    struct listing none = {0};
    struct listing old =
        is_present_directory(&branch->want) ? node_list(job->history, &branch->want) : none;
    struct listing now =
        is_present_directory(&branch->live) ? node_list(job->history, &branch->live) : none;
    for (size_t i = 0, j = 0; i < old.count || j < now.count;) {
        int order = i == old.count   ? 1
                    : j == now.count ? -1
                                     : strcmp(old.children[i].name, now.children[j].name);
        const struct child *want = order <= 0 ? &old.children[i++] : NULL;
        const struct child *live = order >= 0 ? &now.children[j++] : NULL;
        /* Extracting over a tree adds to it. */
        if (want || !job->is_copy)
            add_child(job, branch, want, live);
    }
    if (old.incomplete)
        job_add_refusal(job, branch->source, ACTION_LOST, old.incomplete);
    else if (now.incomplete)
        job_add_refusal(job, branch->path, ACTION_FAILED, now.incomplete);
    free(old.children);
    free(now.children);
}

static void add_branch(struct job *job, struct branch branch)
{
    struct item *item = job_add(job, "", branch.path, branch.want, branch.live);
    item->shown = job->is_copy ? arena_string(&job->history->arena, branch.source) : item->shown;
    bool is_directory = S_ISDIR((branch.live.state.mode ? branch.live : branch.want).state.mode);
    /* A copy takes what is known even of an excluded path, but no one expects it to be known. */
    if ((!job->is_copy || branch.want.presence == NODE_UNKNOWN || is_directory) &&
        layout_is_excluded(branch.source, is_directory)) {
        bool differs = is_directory || branch.want.presence == NODE_UNKNOWN ||
                       !live_matches(job, &branch.want, &branch.live, false);
        item_refuse(item, ACTION_EXCLUDED, "");
        item->is_needed = differs;
        return;
    }
    item_plan(job, item);
    if (!item->is_refused)
        add_children(job, &branch);
}

static bool lies_within_another(const struct revert_target *targets, size_t count, size_t index)
{
    for (size_t i = 0; i < count; i++)
        if (i != index && path_is_within(targets[index].path, targets[i].path))
            return true;
    return false;
}

/* An item for each path: the innermost target that covers it has the say. */
static void drop_items_within(struct job *job, const char *path)
{
    size_t kept = 0;
    for (size_t i = 0; i < job->count; i++)
        if (!path_is_within(job->items[i]->rest, path))
            job->items[kept++] = job->items[i];
    job->count = kept;
}

enum restore_outcome restore_revert(struct history *history, const struct revert_target *targets,
                                    size_t count, const struct restore_options *options)
{
    struct job job = {history, options, .is_logged = true, .if_not_empty = ACTION_EXCLUDED};
    bool has_trees = false;
    for (size_t i = 0; i < count; i++) {
        has_trees |= S_ISDIR(targets[i].node.state.mode);
        if (S_ISDIR(targets[i].node.state.mode))
            history_load_tree(history, targets[i].path);
    }
    for (size_t i = 0; i < count; i++) {
        const char *path = targets[i].path;
        if (has_trees && lies_within_another(targets, count, i))
            drop_items_within(&job, path);
        add_branch(&job, (struct branch){path, path, targets[i].node,
                                         history_at(history, path, TIME_NOW)});
    }
    return job_finish(&job);
}

static int move_copy(struct job *job, struct dir_entry built, mode_t mode, const char *destination)
{
    struct dir_entry entry = job_open_entry(job, destination, true);
    /* A directory has to be writable to be moved to another. */
    bool is_locked = S_ISDIR(mode) && !(mode & S_IWUSR) && act_chmod(built, mode | S_IWUSR) == 0;
    int error = entry.dirfd < 0 ? entry.dirfd : act_rename(built, entry, RENAME_NOREPLACE);
    if (!error && is_locked)
        error = act_chmod(entry, mode);
    job_close_dir(job);
    job_relock(job);
    return error;
}

/* A new copy is built aside, without history of its own, and arrives by one recorded rename. */
static enum restore_outcome extract_afresh(struct job *job, struct branch branch)
{
    const char *destination = branch.path;
    int error = 0;
    struct staging *staging = staging_near(job, destination, &error);
    enum restore_outcome outcome = RESTORE_DONE;
    if (staging) {
        char name[NAME_CAPACITY];
        struct dir_entry built = staging_entry(staging, job, name);
        char *path = path_join(staging_path(staging), name);
        branch.path = path;
        job->is_logged = false;
        job->keeps_stagings = true;
        add_branch(job, branch);
        const struct item *top = job->items[0];
        outcome = job_finish(job);
        job->is_logged = true;
        if (!top->is_refused)
            error = move_copy(job, built, top->want.state.mode, destination);
        job_clear_stagings(job);
        free(path);
    }
    if (error)
        job_add_refusal(job, destination, ACTION_FAILED,
                        strerror(error == -EXDEV ? EACCES : -error));
    return job_report(job) ? RESTORE_FAILED : outcome;
}

enum restore_outcome restore_extract(struct history *history, const struct node *node,
                                     const char *source, const char *destination,
                                     const struct restore_options *options)
{
    struct job job = {history, options, .is_logged = true, .is_copy = true,
                      .if_not_empty = ACTION_CONFLICT};
    struct branch branch = {destination, source, *node, history_at(history, destination, TIME_NOW)};
    if (S_ISDIR(node->state.mode))
        history_load_tree(history, source);
    if (branch.live.presence == NODE_ABSENT && !options->dry_run)
        return extract_afresh(&job, branch);
    if (is_present_directory(&branch.live)) {
        struct listing there = node_list(history, &branch.live);
        /* With nothing to lose, it need not be littered. */
        job.is_logged = there.count || there.incomplete;
        free(there.children);
    }
    add_branch(&job, branch);
    return job_finish(&job);
}
