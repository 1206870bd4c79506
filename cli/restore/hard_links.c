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

static bool take_as_link(struct job *job, struct item *item, struct node live, bool with_times)
{
    if (!live_matches(job, &item->want, &live, with_times))
        return false;
    char *path = track_live_path(live.track);
    item->surviving_link = arena_string(&job->history->arena, path);
    free(path);
    return true;
}

/* The file itself may be gone, and an undo may have put its equal under a name that it had then. */
static void find_surviving_link(struct job *job, struct item *item)
{
    struct history *history = job->history;
    const struct node *want = &item->want;
    struct track *track = links_find_live(history, want->track, want->state.id);
    if (track && take_as_link(job, item, track_node_at(history, track, TIME_NOW), false))
        return;
    for (struct event *event = links_event_before(history, want->state.id, want->time); event;
         event = links_event_before(history, want->state.id, event_time(event) - 1)) {
        if (record_of(event)->kind != RECORD_LINK_FROM || event->track == want->track ||
            track_node_at(history, event->track, want->time).state.id != want->state.id)
            continue;
        char *path = track_path_at(history, event->track, want->time);
        bool is_taken = take_as_link(job, item, history_at(history, path, TIME_NOW), true);
        free(path);
        if (is_taken)
            return;
    }
}

/* A live file stands for one wanted file at most, and each wanted file has one leading name. */
static void plan_link(struct job *job, struct item *item, struct keyed **leaders,
                      struct keyed **claims)
{
    const struct file_state *live = kept_state(item);
    struct arena *arena = &job->history->arena;
    struct item *leader =
        item->want.state.nlink > 1 ? keyed_claim(leaders, arena, item->want.state.id, item) : item;
    bool keeps = kinship(item) != KIN_NONE &&
                 (live->nlink == 1 || keyed_claim(claims, arena, live->id, leader) == leader);
    if (leader == item) {
        item->in_place =
            keeps && item->action == ACTION_REWRITE && S_ISREG(live->mode) && live->nlink > 1;
        if (!keeps && item->has_content && !item->source && live->nlink > 1)
            item_decide(item, ACTION_REWRITE);
        job->match_error = 0;
        if (!keeps && item->want.state.nlink > 1 && !job->is_copy)
            find_surviving_link(job, item);
        item_refuse_if_unread(job, item);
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
    struct keyed *leaders = NULL;
    struct keyed *claims = NULL;
    for (int rank = KIN_SAME; rank >= KIN_NONE; rank--) {
        for (size_t i = 0; i < job->count; i++) {
            struct item *item = job->items[i];
            if (!is_wanted_file(item) || item->is_linked || (int)kinship(item) < rank)
                continue;
            item->is_linked = true;
            plan_link(job, item, &leaders, &claims);
        }
    }
    keyed_release(&leaders);
    keyed_release(&claims);
}
