/* Decides what has to be done to each path. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/transfer.h"
#include "cli/restore/job.h"

struct item *job_add(struct job *job, const char *base, const char *rest, struct node want,
                     struct node live)
{
    struct arena *arena = &job->history->arena;
    struct item *item = arena_zeroed(arena, sizeof *item);
    item->base = base;
    item->rest = arena_string(arena, rest);
    item->shown = base[0] ? arena_format(arena, "%s%s", base, rest) : item->rest;
    item->want = want;
    item->live = live;
    ARRAY_PUSH(job->items, job->count, item);
    return item;
}

void item_refuse(struct item *item, enum restore_action action, const char *detail)
{
    item->is_needed = item->is_refused = true;
    item->action = action;
    item->detail = detail;
}

static bool bytes_match(struct history *history, const struct node *node, const struct node *live)
{
    int old = -1;
    int now = -1;
    bool match = !node_open(history, node, &old);
    char *path = track_live_path(live->track);
    if (match && (now = sys_open(AT_FDCWD, path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0)) < 0)
        node_open(history, live, &now);
    match = match && now >= 0 && files_are_equal(old, now, node->state.size);
    free(path);
    sys_close(old);
    sys_close(now);
    return match;
}

static bool content_matches(struct history *history, const struct node *node,
                            const struct node *live)
{
    const struct file_state *state = &node->state;
    if ((state->mode & S_IFMT) != (live->state.mode & S_IFMT))
        return false;
    if (S_ISDIR(state->mode))
        return true;
    if (state->size != live->state.size)
        return false;
    const char *old;
    const char *now;
    if (S_ISLNK(state->mode))
        return !node_link_target(history, node, &old) && !node_link_target(history, live, &now) &&
               strcmp(old, now) == 0;
    return !S_ISREG(state->mode) || !state->size || node_same_content(history, node, live) ||
           bytes_match(history, node, live);
}

static bool attributes_match(struct history *history, const struct node *node,
                             const struct node *live)
{
    if (node->state.mode != live->state.mode || owner_can_be_restored(&live->state, &node->state))
        return false;
    /* With no record since, both would be read from the live file. */
    if (!node->event && node->track == live->track && node->state.ctime == live->state.ctime)
        return true;
    struct xattrs old;
    struct xattrs now = {0};
    bool match = !node_xattrs(history, node, &old) || !node_xattrs(history, live, &now) ||
                 xattrs_are_equal(&old, &now);
    xattrs_release(&old);
    xattrs_release(&now);
    return match;
}

bool live_matches(struct job *job, const struct node *node, const struct node *live,
                  bool with_times)
{
    if (node->presence != NODE_PRESENT || live->presence != NODE_PRESENT)
        return node->presence == NODE_ABSENT && live->presence == NODE_ABSENT;
    return (!with_times || !S_ISREG(node->state.mode) || node->state.mtime == live->state.mtime) &&
           content_matches(job->history, node, live) && attributes_match(job->history, node, live);
}

static void plan_action(struct item *item, enum restore_action action)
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
    if (want->presence == NODE_UNKNOWN) {
        item_refuse(item, ACTION_LOST, want->why);
    } else if (want->presence == NODE_ABSENT) {
        if (live->presence == NODE_PRESENT)
            plan_action(item, ACTION_DELETE);
    } else if (live->presence != NODE_PRESENT) {
        plan_action(item, ACTION_CREATE);
    } else if (!(item->has_content = content_matches(history, want, live))) {
        plan_action(item, ACTION_REWRITE);
    } else {
        /* An mtime that was set, not earned by a write, is an attribute like any other. */
        bool has_other_time = !S_ISDIR(want->state.mode) && want->state.mtime != live->state.mtime;
        item->sets_times |= has_other_time && node_same_content(history, want, live);
        if ((has_other_time && item->sets_times) || !attributes_match(history, want, live))
            plan_action(item, ACTION_ATTRIBUTES);
    }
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

struct item_index {
    uint64_t key;
    struct item *item;
    UT_hash_handle hh;
};

static struct item *index_find(struct item_index *index, uint64_t key)
{
    struct item_index *found;
    HASH_FIND(hh, index, &key, sizeof key, found);
    return found ? found->item : NULL;
}

/* Returns the item that has the key, which is this one if it was free. */
static struct item *index_claim(struct job *job, struct item_index **index, uint64_t key,
                                struct item *item)
{
    struct item *holder = index_find(*index, key);
    if (holder)
        return holder;
    struct item_index *entry = arena_zeroed(&job->history->arena, sizeof *entry);
    *entry = (struct item_index){.key = key, .item = item};
    HASH_ADD(hh, *index, key, sizeof key, entry);
    return item;
}

static bool is_wanted_file(const struct item *item)
{
    return !item->is_refused && item->want.presence == NODE_PRESENT &&
           !S_ISDIR(item->want.state.mode);
}

static const struct file_state *kept_state(const struct item *item)
{
    return item->source ? &item->source->live.state : &item->live.state;
}

/* The higher, the better this name's live file stands for the one that is wanted. */
static int kinship(const struct item *item)
{
    const struct file_state *live = kept_state(item);
    if ((item->is_moved_away && !item->source) ||
        (live->mode & S_IFMT) != (item->want.state.mode & S_IFMT))
        return 0;
    if (live->id == item->want.state.id || item->keeps_inode)
        return 2;
    return item->has_content && (!item->is_needed || live->nlink == 1);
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
static void plan_link(struct job *job, struct item *item, struct item_index **leaders,
                      struct item_index **claims)
{
    const struct file_state *live = kept_state(item);
    struct item *leader =
        item->want.state.nlink > 1 ? index_claim(job, leaders, item->want.state.id, item) : item;
    bool keeps =
        kinship(item) && (live->nlink == 1 || index_claim(job, claims, live->id, leader) == leader);
    if (leader == item) {
        item->in_place =
            keeps && item->action == ACTION_REWRITE && S_ISREG(live->mode) && live->nlink > 1;
        if (!keeps && item->has_content && !item->source && live->nlink > 1)
            plan_action(item, ACTION_REWRITE);
        if (!keeps && item->want.state.nlink > 1 && !job->is_copy)
            find_surviving_link(job, item);
        return;
    }
    bool leader_stays = leader->in_place || !item_needs_content(leader);
    if (leader_stays && live->mode && live->id == kept_state(leader)->id && !item->is_moved_away) {
        item->is_done = !item->source; /* along with its leader */
    } else if (!item->source) {
        item->leader = leader;
        plan_action(item, live->mode ? ACTION_REWRITE : ACTION_CREATE);
    }
}

static void plan_links(struct job *job)
{
    struct item_index *leaders = NULL;
    struct item_index *claims = NULL;
    for (int rank = 2; rank >= 0; rank--)
        for (size_t i = 0; i < job->count; i++)
            if (is_wanted_file(job->items[i]) && !job->items[i]->is_linked &&
                kinship(job->items[i]) >= rank) {
                job->items[i]->is_linked = true;
                plan_link(job, job->items[i], &leaders, &claims);
            }
    HASH_CLEAR(hh, leaders);
    HASH_CLEAR(hh, claims);
}

static bool stays(struct job *job, struct item_index *leaving, const struct item *directory)
{
    struct listing listing = node_list(job->history, &directory->live);
    size_t i = 0;
    while (i < listing.count && index_find(leaving, (uintptr_t)listing.children[i].node.track))
        i++;
    free(listing.children);
    return i < listing.count;
}

static void plan_directories(struct job *job)
{
    struct item_index *leaving = NULL;
    for (size_t i = 0; i < job->count; i++)
        if (job->items[i]->is_moved_away)
            index_claim(job, &leaving, (uintptr_t)job->items[i]->live.track, job->items[i]);
    for (size_t i = job->count; i-- > 0;) {
        struct item *item = job->items[i];
        if (!item_clears_first(item))
            continue;
        if (!S_ISDIR(item->live.state.mode) || !stays(job, leaving, item)) {
            index_claim(job, &leaving, (uintptr_t)item->live.track, item);
            continue;
        }
        item_refuse(item, job->if_not_empty, "it holds other files");
        if (item->source)
            item->source->is_refused = true;
    }
    HASH_CLEAR(hh, leaving);
}

void job_plan_together(struct job *job)
{
    plan_directories(job);
    plan_links(job);
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (item->is_needed && !item->is_refused && item->want.presence == NODE_PRESENT)
            item->knows_xattrs = node_xattrs(job->history, &item->want, &item->xattrs);
    }
}
