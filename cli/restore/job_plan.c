#include "cli/restore/job_plan.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/history/handles.h"
#include "cli/history/history.h"
#include "cli/history/xattrs.h"
#include "cli/restore/match.h"

/* For a path that holds something, and is to. */
static void plan_update(struct job *job, struct item *item)
{
    const struct node *want = &item->want;
    const struct node *live = &item->live;
    item->has_content = content_matches(job, want, live);
    if (!item->has_content) {
        item->action = ACTION_REWRITE;
        return;
    }
    /* An mtime that was set, not earned by a write, is an attribute like any other. */
    bool has_other_time = !S_ISDIR(want->state.mode) && want->state.mtime != live->state.mtime;
    if (has_other_time && node_same_content(job->history, want, live))
        item->sets_times = true;
    if ((has_other_time && item->sets_times) || !attributes_match(job, want, live))
        item->action = ACTION_ATTRIBUTES;
}

void item_plan(struct job *job, struct item *item)
{
    const struct node *want = &item->want;
    const struct node *live = &item->live;
    item->sets_times = job->options->keep_times;
    job->match_error = 0;
    if (want->presence == NODE_UNKNOWN)
        item_refuse_as_lost(item, want->why, want->rule);
    else if (live->presence == NODE_UNKNOWN)
        item_refuse(item, ACTION_FAILED, live->why);
    else if (want->presence == NODE_ABSENT)
        item->action = live->presence == NODE_PRESENT ? ACTION_DELETE : ACTION_NONE;
    else if (live->presence == NODE_ABSENT)
        item->action = ACTION_CREATE;
    else
        plan_update(job, item);
    if (item_refuse_if_unread(job, item))
        return;
    if (S_ISDIR(want->state.mode) && want->presence == NODE_PRESENT && item->sets_times)
        item->want.state.mtime = directory_mtime_at(job->history, want);
}

bool item_clears_first(const struct item *item)
{
    if (!item_is_active(item) || item->live.presence != NODE_PRESENT || item->taker)
        return false;
    return item->action == ACTION_DELETE || item->source ||
           S_ISDIR(item->want.state.mode) != S_ISDIR(item->live.state.mode);
}

bool item_needs_content(const struct item *item)
{
    if (!item_is_active(item) || item->source || S_ISDIR(item->want.state.mode))
        return false;
    return item->action == ACTION_CREATE || item->action == ACTION_REWRITE;
}

static bool keeps_any_name(struct job *job, const struct numbers *leaving,
                           const struct item *directory)
{
    struct listing listing = node_list(job->history, &directory->live);
    size_t i = 0;
    while (i < listing.count && numbers_have(leaving, (uintptr_t)listing.children[i].node.name))
        i++;
    free(listing.children);
    return i < listing.count;
}

/* Refuses to clear a directory unless all names in it are leaving. Inner ones are settled first. */
static void plan_directories(struct job *job)
{
    struct numbers leaving = {0};
    for (size_t i = 0; i < job->count; i++)
        if (job->items[i]->taker && job->items[i]->taker->state != ITEM_REFUSED)
            numbers_add(&leaving, (uintptr_t)job->items[i]->live.name);
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        if (!item_clears_first(item))
            continue;
        if (!S_ISDIR(item->live.state.mode) || !keeps_any_name(job, &leaving, item)) {
            numbers_add(&leaving, (uintptr_t)item->live.name);
            continue;
        }
        if (item->goes_if_empty) {
            item->action = ACTION_NONE;
            continue;
        }
        item_refuse(item, job->if_not_empty, "it holds other files");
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
    const char *why =
        arena_format(&job->arena, "its extended attributes are unknown: %s", explain_error(error));
    bool goes_ahead = S_ISDIR(item->want.state.mode) || item->source;
    enum evidence_rule rule = error_is_fault(error) ? EVIDENCE_UNREADABLE : EVIDENCE_SAVED_BYTES;
    item_refuse_as_lost(goes_ahead ? job_add_bare(job, item->shown) : item, why, rule);
}

/* Hard links: which names are to be one file, and which live file is to be that one. */

/* How well a name's live file stands for the one that is wanted. */
enum likeness {
    LIKENESS_NONE,
    LIKENESS_EQUAL, /* another file with the same content */
    LIKENESS_SAME,
};

static bool is_wanted_file(const struct item *item)
{
    return item->state != ITEM_REFUSED && item->want.presence == NODE_PRESENT &&
           !S_ISDIR(item->want.state.mode);
}

/* The live file that the item will have, unless it is given another. */
static const struct node *kept_node(const struct item *item)
{
    return item->source ? &item->source->live : &item->live;
}

static const struct file_state *kept_state(const struct item *item)
{
    return &kept_node(item)->state;
}

static enum likeness likeness(const struct job *job, const struct item *item)
{
    const struct file_state *live = kept_state(item);
    bool is_left_empty = item->taker && !item->source;
    if (is_left_empty || (live->mode & S_IFMT) != (item->want.state.mode & S_IFMT))
        return LIKENESS_NONE;
    if (item->keeps_inode || nodes_are_one_file(job->history, &item->want, kept_node(item)))
        return LIKENESS_SAME;
    /* Setting its attributes would change them under its other links too. */
    bool can_be_adapted = item->action == ACTION_NONE || live->nlink == 1;
    return item->has_content && can_be_adapted ? LIKENESS_EQUAL : LIKENESS_NONE;
}

struct linking {
    struct job *job;
    struct numbers leaders;  /* by the id that is wanted */
    struct numbers claims;   /* by live id, the leader that it stands for */
    struct numbers changing; /* the live names that the job is to remove, move or replace */
    struct item *item;       /* for which a live link is being sought */
};

static void note_changing(struct linking *linking, struct item *item)
{
    bool keeps_file = !item_is_active(item) || item->action == ACTION_ATTRIBUTES;
    if (item->live.name && (!keeps_file || item->taker))
        numbers_add(&linking->changing, (uintptr_t)item->live.name);
}

static bool take_as_link(struct linking *linking, struct node live, bool with_times)
{
    struct item *item = linking->item;
    if (numbers_have(&linking->changing, (uintptr_t)live.name) ||
        !live_matches(linking->job, &item->want, &live, with_times))
        return false;
    char *path = name_live_path(live.name);
    item->live_link = arena_string(&linking->job->arena, path);
    item->live_link_state = name_live_state(live.name);
    free(path);
    return true;
}

static bool take_same_file(void *context, struct name_history *name)
{
    struct linking *linking = context;
    struct history *history = linking->job->history;
    struct node live = name_node_at(history, name, TIME_NOW);
    return nodes_are_one_file(history, &linking->item->want, &live) &&
           take_as_link(linking, live, false);
}

static bool take_at_old_path(struct linking *linking, struct name_history *name, int64_t time)
{
    struct history *history = linking->job->history;
    char *path = name_path_at(history, name, time);
    bool is_taken = take_as_link(linking, history_at(history, path, TIME_NOW), true);
    free(path);
    return is_taken;
}

/* The file itself may be gone, and an undo may have put its equal under a name that it had then. */
static bool take_equal_file(void *context, struct name_history *name)
{
    struct linking *linking = context;
    struct history *history = linking->job->history;
    const struct node *want = &linking->item->want;
    if (name == want->name || name_node_at(history, name, want->time).state.id != want->state.id)
        return false;
    /* Its directory may have been moved since, or removed and made again in either place. */
    int64_t left_at = linking->job->left_at;
    return take_as_link(linking, name_node_at(history, name, TIME_NOW), true) ||
           (left_at && take_at_old_path(linking, name, left_at)) ||
           take_at_old_path(linking, name, want->time);
}

static void find_live_link(struct linking *linking, struct item *item)
{
    struct job *job = linking->job;
    const struct node *want = &item->want;
    linking->item = item;
    job->match_error = 0;
    if (!links_each_name(job->history, want->name, want->state.id, take_same_file, linking))
        links_each_name(job->history, want->name, want->state.id, take_equal_file, linking);
    item_refuse_if_unread(job, item);
}

/* For the first name of a wanted file. `keeps_file`: its live file is to be that file. */
static void plan_leader(struct linking *linking, struct item *item, bool keeps_file)
{
    const struct file_state *live = kept_state(item);
    bool has_other_links = live->nlink > 1;
    if (keeps_file) {
        item->in_place |= item->action == ACTION_REWRITE && S_ISREG(live->mode) && has_other_links;
        return;
    }
    /* It has the right bytes, but is linked to names that it is not to be linked to. */
    if (item->has_content && !item->source && has_other_links)
        item->action = ACTION_REWRITE;
    if (item->want.state.nlink > 1 && !linking->job->is_copy && item_needs_content(item))
        find_live_link(linking, item);
}

static void plan_follower(struct item *item, struct item *leader)
{
    if (item->source)
        return;
    const struct file_state *live = &item->live.state;
    bool leader_keeps_file = leader->in_place || !item_needs_content(leader);
    bool is_linked_to_leader = live->mode && live->id == kept_state(leader)->id && !item->taker;
    if (leader_keeps_file && is_linked_to_leader) {
        item->state = ITEM_DONE;
    } else {
        item->leader = leader;
        item->action = live->mode ? ACTION_REWRITE : ACTION_CREATE;
    }
}

/* A live file stands for one wanted file at most, and each wanted file has one leading name. */
static void plan_link(struct linking *linking, struct item *item)
{
    const struct file_state *live = kept_state(item);
    struct item *leader = item;
    if (item->want.state.nlink > 1)
        leader = numbers_claim(&linking->leaders, item->want.state.id, item);
    bool keeps_file = likeness(linking->job, item) != LIKENESS_NONE;
    if (keeps_file && live->nlink != 1)
        keeps_file = numbers_claim(&linking->claims, live->id, leader) == leader;
    if (leader == item)
        plan_leader(linking, item, keeps_file);
    else
        plan_follower(item, leader);
}

static void plan_links(struct job *job)
{
    struct linking linking = {.job = job};
    for (size_t i = 0; i < job->count; i++)
        note_changing(&linking, job->items[i]);
    /* The best likeness comes first, so that it leads. */
    bool *is_planned = memory_zeroed(job->count * sizeof *is_planned);
    for (int rank = LIKENESS_SAME; rank >= LIKENESS_NONE; rank--) {
        for (size_t i = 0; i < job->count; i++) {
            struct item *item = job->items[i];
            if (!is_wanted_file(item) || is_planned[i] || (int)likeness(job, item) < rank)
                continue;
            is_planned[i] = true;
            plan_link(&linking, item);
            note_changing(&linking, item);
        }
    }
    free(is_planned);
    numbers_release(&linking.leaders);
    numbers_release(&linking.claims);
    numbers_release(&linking.changing);
}

void job_plan_together(struct job *job)
{
    plan_directories(job);
    plan_links(job);
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (item_is_active(item) && item->want.presence == NODE_PRESENT)
            plan_xattrs(job, item);
    }
}
