#include "cli/restore/restore.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/run_edges.h"
#include "cli/restore/act.h"
#include "cli/restore/database.h"
#include "cli/restore/job.h"
#include "cli/restore/job_paths.h"
#include "cli/restore/job_plan.h"
#include "cli/restore/match.h"
#include "cli/restore/staging.h"
#include "layout.h"

/* Where a node is to go, and the path by which it is known. In a revert they are the same. */
struct branch {
    const char *path;
    const char *source;
    struct node want;
    struct node live;
    const struct restore_target *target; /* NULL beneath the one that was named */
};

static bool is_present_directory(const struct node *node)
{
    return node->presence == NODE_PRESENT && S_ISDIR(node->state.mode);
}

static void add_branch(struct job *job, struct branch branch);

struct parent {
    struct job *job;
    const struct branch *branch;
};

static void add_child(void *context, const char *name, const struct node *want,
                      const struct node *live)
{
    const struct parent *parent = context;
    /* Extracting over a tree adds to it. */
    if (!want && parent->job->is_copy)
        return;
    char *path = path_join(parent->branch->path, name);
    char *source = path_join(parent->branch->source, name);
    struct node absent = {.time = parent->branch->want.time};
    add_branch(parent->job,
               (struct branch){path, source, want ? *want : absent, live ? *live : absent, NULL});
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
    listings_merge(&old, &now, add_child, &(struct parent){job, branch});
    if (old.incomplete)
        item_refuse_as_lost(job_add_bare(job, branch->source), old.incomplete, old.rule);
    else if (now.incomplete)
        item_refuse(job_add_bare(job, branch->path), ACTION_FAILED, now.incomplete);
    free(old.children);
    free(now.children);
}

/*
 * A version lasts until its file is written, and by then a database's log already holds the change
 * that is to be taken back.
 */
static int64_t moment_of(struct history *history, const struct restore_target *target)
{
    bool is_version_of_file = target->is_version && S_ISREG(target->node.state.mode);
    return is_version_of_file ? node_time_before_run(history, &target->node) : target->node.time;
}

static void add_branch(struct job *job, struct branch branch)
{
    struct item *item = job_add(job, "", branch.path, branch.want, branch.live);
    item->is_named = branch.target != NULL;
    item->moment = branch.target ? moment_of(job->history, branch.target) : branch.want.time;
    if (job->is_copy)
        item->shown = arena_string(&job->arena, branch.source);
    bool is_directory = item_is_directory(item);
    bool is_known_file = !is_directory && branch.want.presence != NODE_UNKNOWN;
    /* A copy takes even an excluded file, if it is known what that held. */
    bool obeys_exclusion = !(job->is_copy && is_known_file);
    if (obeys_exclusion && layout_is_excluded(branch.source, is_directory)) {
        item_refuse(item, ACTION_EXCLUDED, "");
        if (is_known_file && live_matches(job, &branch.want, &branch.live, false))
            item->action = ACTION_NONE;
        return;
    }
    item_plan(job, item);
    if (item->state != ITEM_REFUSED)
        add_children(job, &branch);
}

static bool lies_within_another(const struct restore_target *targets, size_t count, size_t index)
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

enum restore_outcome restore_revert(struct history *history, const struct restore_target *targets,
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
                                         history_at(history, path, TIME_NOW), &targets[i]});
    }
    enum restore_outcome outcome = job_finish(&job);
    job_release(&job);
    return outcome;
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
        if (top->state != ITEM_REFUSED)
            error = move_copy(job, built, top->want.state.mode, destination);
        job_clear_stagings(job);
        free(path);
    }
    if (error)
        item_refuse(job_add_bare(job, destination), ACTION_FAILED,
                    strerror(error == -EXDEV ? EACCES : -error));
    return job_report(job) ? RESTORE_FAILED : outcome;
}

static enum restore_outcome extract_over(struct job *job, struct branch branch)
{
    if (is_present_directory(&branch.live)) {
        struct listing there = node_list(job->history, &branch.live);
        /* An empty directory has nothing to lose, so it is spared the logs. */
        job->is_logged = there.count || there.incomplete;
        free(there.children);
    }
    add_branch(job, branch);
    return job_finish(job);
}

enum restore_outcome restore_extract(struct history *history, const struct restore_target *source,
                                     const char *destination, const struct restore_options *options)
{
    struct job job = {history, options, .is_logged = true, .is_copy = true,
                      .if_not_empty = ACTION_CONFLICT};
    struct branch branch = {destination, source->path, source->node,
                            history_at(history, destination, TIME_NOW), source};
    if (S_ISDIR(source->node.state.mode))
        history_load_tree(history, source->path);
    /* Only one name can arrive by one rename. */
    bool has_several_names = S_ISREG(source->node.state.mode) &&
                             (database_had_log(history, source->path, moment_of(history, source)) ||
                              database_had_log(history, destination, TIME_NOW));
    bool is_fresh = branch.live.presence == NODE_ABSENT && !options->dry_run && !has_several_names;
    enum restore_outcome outcome =
        is_fresh ? extract_afresh(&job, branch) : extract_over(&job, branch);
    job_release(&job);
    return outcome;
}
