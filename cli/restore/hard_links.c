/* Plans which of a job's names are to be one file, and which live file is to be that one. */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/restore/job.h"

/* How well a name's live file stands for the one that is wanted. */
enum kinship {
    KIN_NONE,
    KIN_EQUAL,
    KIN_SAME,
};

static bool is_wanted_file(const struct item *item)
{
    return !item->is_refused && item->want.presence == NODE_PRESENT &&
           !S_ISDIR(item->want.state.mode);
}

static const struct file_state *kept_state(const struct item *item)
{
    return item->source ? &item->source->live.state : &item->live.state;
}

static enum kinship kinship(const struct item *item)
{
    const struct file_state *live = kept_state(item);
    if ((item->is_moved_away && !item->source) ||
        (live->mode & S_IFMT) != (item->want.state.mode & S_IFMT))
        return KIN_NONE;
    if (live->id == item->want.state.id || item->keeps_inode)
        return KIN_SAME;
    return item->has_content && (!item->is_needed || live->nlink == 1) ? KIN_EQUAL : KIN_NONE;
}

struct linking {
    struct job *job;
    struct numbers leaders;  /* by the id that is wanted */
    struct numbers claims;   /* by live id, the leader that it stands for */
    struct numbers changing; /* the live names that the job is to remove, move or replace */
    struct item *item;       /* for which a surviving link is being sought */
};

static void note_changing(struct linking *linking, struct item *item)
{
    bool keeps_file = !item->is_needed || item->is_refused || item->action == ACTION_ATTRIBUTES;
    if (item->live.name && (!keeps_file || item->is_moved_away))
        numbers_add(&linking->changing, (uintptr_t)item->live.name);
}

static bool take_as_link(struct linking *linking, struct node live, bool with_times)
{
    struct item *item = linking->item;
    if (numbers_have(&linking->changing, (uintptr_t)live.name) ||
        !live_matches(linking->job, &item->want, &live, with_times))
        return false;
    char *path = name_live_path(live.name);
    item->surviving_link = arena_string(&linking->job->history->arena, path);
    item->survivor = &live.name->live.state;
    free(path);
    return true;
}

static bool take_same_file(void *context, struct name_history *name)
{
    struct linking *linking = context;
    return name->live.state.id == linking->item->want.state.id &&
           take_as_link(linking, name_node_at(linking->job->history, name, TIME_NOW), false);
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

static void find_surviving_link(struct linking *linking, struct item *item)
{
    struct job *job = linking->job;
    const struct node *want = &item->want;
    linking->item = item;
    job->match_error = 0;
    if (!links_each_name(job->history, want->name, want->state.id, take_same_file, linking))
        links_each_name(job->history, want->name, want->state.id, take_equal_file, linking);
    item_refuse_if_unread(job, item);
}

/* A live file stands for one wanted file at most, and each wanted file has one leading name. */
static void plan_link(struct linking *linking, struct item *item)
{
    struct job *job = linking->job;
    const struct file_state *live = kept_state(item);
    struct item *leader = item->want.state.nlink > 1
                              ? numbers_claim(&linking->leaders, item->want.state.id, item)
                              : item;
    bool keeps = kinship(item) != KIN_NONE &&
                 (live->nlink == 1 || numbers_claim(&linking->claims, live->id, leader) == leader);
    if (leader == item) {
        item->in_place =
            keeps && item->action == ACTION_REWRITE && S_ISREG(live->mode) && live->nlink > 1;
        if (!keeps && item->has_content && !item->source && live->nlink > 1)
            item_decide(item, ACTION_REWRITE);
        if (!keeps && item->want.state.nlink > 1 && !job->is_copy && item_needs_content(item))
            find_surviving_link(linking, item);
        return;
    }
    bool leader_stays = leader->in_place || !item_needs_content(leader);
    if (leader_stays && live->mode && live->id == kept_state(leader)->id && !item->is_moved_away) {
        item->is_done = !item->source; /* along with its leader */
    } else if (!item->source) {
        item->leader = leader;
        item_decide(item, live->mode ? ACTION_REWRITE : ACTION_CREATE);
    }
}

void job_plan_links(struct job *job)
{
    struct linking linking = {.job = job};
    for (size_t i = 0; i < job->count; i++)
        note_changing(&linking, job->items[i]);
    for (int rank = KIN_SAME; rank >= KIN_NONE; rank--) {
        for (size_t i = 0; i < job->count; i++) {
            struct item *item = job->items[i];
            if (!is_wanted_file(item) || item->is_linked || (int)kinship(item) < rank)
                continue;
            item->is_linked = true;
            plan_link(&linking, item);
            note_changing(&linking, item);
        }
    }
    numbers_release(&linking.leaders);
    numbers_release(&linking.claims);
    numbers_release(&linking.changing);
}
