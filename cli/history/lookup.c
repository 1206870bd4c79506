/* Tells what one name held at one time, or why that can't be told. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/history/model.h"

/* A directory is born this soon after the record of its making. */
#define BIRTH_SLACK NANOS_PER_SECOND

struct node node_unknown(int64_t time, const char *why)
{
    return (struct node){.presence = NODE_UNKNOWN, .why = why, .time = time};
}

static struct node doubted(struct node node, const char *why)
{
    node.presence = NODE_UNKNOWN;
    node.why = why;
    return node;
}

static struct node absent(struct node node)
{
    return (struct node){.time = node.time, .track = node.track, .event = node.event};
}

/* A step notes the size before it. The mtime was about the time of the step before. */
static struct node within_burst(struct node node, const struct event *head)
{
    uint8_t *bytes;
    size_t length;
    int error = burst_load(&head->stored, &bytes, &length);
    if (error)
        return doubted(node, explain_error(error));
    struct step step;
    const uint8_t *payload;
    size_t payload_length;
    node.state.mtime = event_time(head);
    for (const uint8_t *at = bytes;
         burst_next(&at, bytes + length, &step, &payload, &payload_length);) {
        node.state.size = step.old_size;
        if (step.time > node.time)
            break;
        node.state.mtime = step.time;
    }
    node.state.ctime = node.state.mtime;
    free(bytes);
    return node;
}

struct node node_sighted(struct history *history, struct track *track, struct event *own,
                         int64_t time)
{
    struct event *first = chain_start(history, track, own, time).current;
    struct node node = {
        .state = *sighted(track, first), .time = time, .track = track, .event = own};
    node.presence = node.state.mode ? NODE_PRESENT : NODE_ABSENT;
    if (S_ISDIR(node.state.mode))
        node.folder = folder_before(history, track, own);
    return first && event_time(first) <= time ? within_burst(node, first) : node;
}

static int64_t sighting_time(const struct event *event)
{
    return event ? event_time(event) : TIME_NOW;
}

static const char *changed_outside(struct history *history, const struct node *node,
                                   const struct event *prior)
{
    if (prior)
        return gap_explain(history, GAP_BROKEN, prior, node->track);
    if (track_may_lack(node->track, node->time, sighting_time(node->event)))
        return WHY_DAMAGED;
    if (!node->event)
        return arena_format(&history->arena, "it was made or changed without Wayback at %s",
                            show_time(node->state.ctime));
    return arena_format(
        &history->arena,
        "recording began at %s, and its own times do not show that it was already so",
        show_time(event_time(node->event)));
}

static struct node judge_absence(struct history *history, struct node node, struct event *prior)
{
    struct folder_past *folder = node.track->folder;
    const char *limit = track_limit_at(history, node.track, node.time);
    if (limit || folder->astray)
        return doubted(node, limit ? limit : folder->astray);
    if (track_may_lack(node.track, node.time, sighting_time(node.event)))
        return doubted(node, WHY_DIRECTORY_DAMAGED);
    if (!prior || !event_leaves_something(history, prior))
        return node;
    int64_t birth = folder_birth(folder);
    if ((event_time(prior) < birth && birth <= node.time && !folder_is_copy(folder)) ||
        folder_is_quiet(history, folder, node.time - CLOCK_TICK, sighting_time(node.event) - 1))
        return node;
    if (S_ISDIR(record_of(prior)->before.mode) || record_of(prior)->kind == RECORD_CREATE)
        node.folder = folder_before(history, node.track, node.event);
    return doubted(node,
                   track_may_lack(node.track, event_end(prior), node.time)
                       ? changed_outside(history, &node, prior)
                       : arena_format(&history->arena, "it was removed without Wayback after %s",
                                      show_time(event_end(prior))));
}

/* The name was left empty, and now holds something that no record brought. */
static struct node judge_newcomer(struct history *history, struct node node, struct event *prior)
{
    bool is_damaged = track_may_lack(node.track, event_time(prior), sighting_time(node.event));
    if (!is_damaged && folder_is_quiet(history, node.track->folder, event_time(prior), node.time))
        return absent(node);
    return doubted(node, changed_outside(history, &node, prior));
}

/*
 * In a directory that is younger than the time asked about, everything was copied or unpacked, and
 * only mtimes are left to go by.
 */
static bool only_mtime_tells(const struct track *track, int64_t time)
{
    const struct folder_past *folder = track->folder;
    return time < folder_birth(folder) && !track->limits.floor && !folder->limits.floor;
}

static bool directory_follows(struct history *history, struct event *prior, const struct node *node)
{
    const struct record *record = record_of(prior);
    int64_t birth = node->state.ctime;
    if (log_file_is_copy(prior->stored.log) || !birth)
        return true;
    if (!event_brings(history, prior))
        return record->before.id == node->state.id;
    if (record->kind == RECORD_CREATE)
        return birth >= record->time - CLOCK_TICK && birth <= record->time + BIRTH_SLACK;
    return birth <= record->time + CLOCK_TICK;
}

static struct node judge_directory(struct history *history, struct node node, struct event *prior)
{
    struct track *track = node.track;
    int64_t birth = node.state.ctime;
    if (track_may_lack(track, node.time, sighting_time(node.event)) &&
        (node.event || track->live.changed > node.time))
        return doubted(node, WHY_DIRECTORY_DAMAGED);
    if (prior && event_leaves_something(history, prior) && directory_follows(history, prior, &node))
        return node;
    if (!prior &&
        (birth <= node.time || folder_is_copy(track->folder) || only_mtime_tells(track, node.time)))
        return node;
    if (prior && birth + CLOCK_TICK <= node.time &&
        (birth > event_time(prior) || folder_is_quiet(history, track->folder, node.time, TIME_NOW)))
        return node;
    if (prior && !event_leaves_something(history, prior))
        return judge_newcomer(history, node, prior);
    const char *limit = track_limit_at(history, track, node.time);
    return doubted(node, limit ? limit : changed_outside(history, &node, prior));
}

/* Whether the name was the file's all along: a link or a rename would have moved its ctime. */
static bool name_was_bound(struct history *history, const struct node *node, struct event *prior)
{
    if (prior && event_leaves_something(history, prior)) {
        struct event *basis = event_brings(history, prior) ? event_pair(history, prior) : prior;
        if (!basis || record_of(basis)->before.id == node->state.id)
            return true;
    }
    struct chain chain = chain_start(history, node->track, node->event, node->time);
    while (chain.current != node->event)
        if (!chain_advance(history, &chain) || chain.gap != GAP_UNTOUCHED)
            return false;
    return true;
}

static struct node judge_file(struct history *history, struct node node, struct event *prior)
{
    struct track *track = node.track;
    struct event *first = chain_start(history, track, node.event, node.time).current;
    if (first != node.event && !name_was_bound(history, &node, prior))
        return doubted(node, changed_outside(history, &node, prior));
    if (first && event_time(first) <= node.time)
        return node;
    struct event *last = prior && event_leaves_something(history, prior) ? prior : NULL;
    struct event *detour = links_event_before(history, node.state.id, node.time);
    if (detour && (last || !prior) && (!last || event_time(detour) > event_time(last)))
        last = detour;
    if (last && (record_of(last)->flags & FLAG_MAPPED) &&
        record_of(last)->before.id == node.state.id)
        return doubted(node, gap_explain(history, GAP_MAPPED, last, track));
    if (node.state.ctime + (prior ? CLOCK_TICK : 0) <= node.time)
        return node;

    enum continuity gap = last ? gap_judge(history, last, track, first) : GAP_BROKEN;
    if (gap == GAP_SAME_CONTENT && prior && !event_is_change(history, last))
        node.state = record_of(last)->before;
    if (gap == GAP_UNTOUCHED || (gap == GAP_SAME_CONTENT && prior))
        return node;
    const char *limit = track_limit_at(history, track, node.time);
    if (limit)
        return doubted(node, limit);
    if (prior && !last)
        return judge_newcomer(history, node, prior);
    bool follows_floor =
        first && track->limits.floor && record_of(first)->previous == track->limits.floor;
    if (!prior &&
        (follows_floor || (node.state.mtime <= node.time && only_mtime_tells(track, node.time) &&
                           !track_may_lack(track, node.time, sighting_time(first)))))
        return node;
    return doubted(node, last ? gap_explain(history, gap, last, track)
                              : changed_outside(history, &node, NULL));
}

static struct node judge(struct history *history, struct node node, struct event *prior)
{
    if (node.presence == NODE_UNKNOWN || track_unreadable(node.track))
        return node;
    if (node.presence == NODE_ABSENT)
        return judge_absence(history, node, prior);
    return node.folder ? judge_directory(history, node, prior) : judge_file(history, node, prior);
}

struct node track_node_at(struct history *history, struct track *track, int64_t time)
{
    struct event *own = track_event_after(history, track, time);
    struct node node = node_sighted(history, track, own, time);
    if (time != TIME_NOW)
        node = judge(history, node, own ? own->prev : track->last);
    /* Last, because judging may read more, and fail at it. */
    const char *why = time == TIME_NOW ? track->unseen : track_unreadable(track);
    return why ? doubted(node, why) : node;
}

static struct node root_node(struct history *history, int64_t time)
{
    struct file_info info;
    int error = path_stat("/", &info);
    struct node node = {NODE_PRESENT, info.state, .time = time, .folder = history->root};
    return error ? doubted(node, explain_failure(history, "/", error)) : node;
}

struct node node_child(struct history *history, const struct node *directory, const char *name)
{
    bool is_doubted = directory->presence == NODE_UNKNOWN;
    bool may_be_another = is_doubted && directory->track && track_unreadable(directory->track);
    if (!directory->folder || may_be_another || name_is_history(name) ||
        strlen(name) >= NAME_CAPACITY)
        return is_doubted ? node_unknown(directory->time, directory->why)
                          : (struct node){.time = directory->time};
    struct track *track = folder_track(history, directory->folder, name);
    struct node node = track_node_at(history, track, directory->time);
    /* In a directory that is itself in doubt, only positive evidence counts. */
    return is_doubted && node.presence == NODE_ABSENT && !track->first
               ? doubted(node, directory->why)
               : node;
}

struct node history_at(struct history *history, const char *path, int64_t time)
{
    struct node node = root_node(history, time);
    char *parts = memory_string(path);
    for (char *rest = parts, *part; (part = strsep(&rest, "/"));)
        if (part[0])
            node = node_child(history, &node, part);
    free(parts);
    return node;
}

int64_t node_next_change(struct history *history, const struct node *node)
{
    if (!node->track)
        return TIME_NOW;
    const struct event *first = chain_start(history, node->track, node->event, node->time).current;
    return first && event_time(first) <= node->time ? node->time + 1 : sighting_time(first);
}
