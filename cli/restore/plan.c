/* Decides what has to be done to each path. */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/restore/job.h"

void item_decide(struct item *item, enum restore_action action)
{
    item->is_needed = true;
    item->action = action;
}

void item_plan(struct job *job, struct item *item)
{
    struct history *history = job->history;
    const struct node *want = &item->want;
    const struct node *live = &item->live;
    item->sets_times = job->options->keep_times;
    job->match_error = 0;
    if (want->presence == NODE_UNKNOWN) {
        item_refuse(item, ACTION_LOST, want->why);
    } else if (live->presence == NODE_UNKNOWN) {
        item_refuse(item, ACTION_FAILED, live->why);
    } else if (want->presence == NODE_ABSENT) {
        if (live->presence == NODE_PRESENT)
            item_decide(item, ACTION_DELETE);
    } else if (live->presence != NODE_PRESENT) {
        item_decide(item, ACTION_CREATE);
    } else if (!(item->has_content = content_matches(job, want, live))) {
        item_decide(item, ACTION_REWRITE);
    } else {
        /* An mtime that was set, not earned by a write, is an attribute like any other. */
        bool has_other_time = !S_ISDIR(want->state.mode) && want->state.mtime != live->state.mtime;
        item->sets_times |= has_other_time && node_same_content(history, want, live);
        if ((has_other_time && item->sets_times) || !attributes_match(job, want, live))
            item_decide(item, ACTION_ATTRIBUTES);
    }
    if (item_refuse_if_unread(job, item))
        return;
    if (S_ISDIR(want->state.mode) && want->presence == NODE_PRESENT && item->sets_times)
        item->want.state.mtime = directory_mtime_at(history, want);
}

bool item_clears_first(const struct item *item)
{
    if (!item->is_needed || item->is_refused || item->live.presence != NODE_PRESENT ||
        item->is_moved_away)
        return false;
    return item->action == ACTION_DELETE || item->source ||
           S_ISDIR(item->want.state.mode) != S_ISDIR(item->live.state.mode);
}

bool item_needs_content(const struct item *item)
{
    return item->is_needed && !item->is_refused && !item->source &&
           !S_ISDIR(item->want.state.mode) &&
           (item->action == ACTION_CREATE || item->action == ACTION_REWRITE);
}

static bool stays(struct job *job, const struct numbers *leaving, const struct item *directory)
{
    struct listing listing = node_list(job->history, &directory->live);
    size_t i = 0;
    while (i < listing.count && numbers_have(leaving, (uintptr_t)listing.children[i].node.name))
        i++;
    free(listing.children);
    return i < listing.count;
}

static void plan_directories(struct job *job)
{
    struct numbers leaving = {0};
    for (size_t i = 0; i < job->count; i++)
        if (job->items[i]->is_moved_away)
            numbers_add(&leaving, (uintptr_t)job->items[i]->live.name);
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        if (!item_clears_first(item))
            continue;
        if (!S_ISDIR(item->live.state.mode) || !stays(job, &leaving, item)) {
            numbers_add(&leaving, (uintptr_t)item->live.name);
            continue;
        }
        item_refuse(item, job->if_not_empty, "it holds other files");
        if (item->source)
            item->source->is_refused = true;
    }
    numbers_release(&leaving);
}

/*
 * A file is better left alone than brought back without its ACL. A directory is made all the same,
 * or what lies in it would get a parent that is open to all.
 */
static void plan_xattrs(struct job *job, struct item *item)
{
    int error = node_xattrs(job->history, &item->want, &item->xattrs);
    item->knows_xattrs = !error;
    if (!error || error == -ENODATA)
        return;
    const char *why = arena_format(&job->history->arena, "its extended attributes are unknown: %s",
                                   explain_error(error));
    if (S_ISDIR(item->want.state.mode) || item->source)
        job_add_refusal(job, item->shown, ACTION_LOST, why);
    else
        item_refuse(item, ACTION_LOST, why);
}

void job_plan_together(struct job *job)
{
    plan_directories(job);
    job_plan_links(job);
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (item->is_needed && !item->is_refused && item->want.presence == NODE_PRESENT)
            plan_xattrs(job, item);
    }
}
