/* Tells what one name held at one time, or why that can't be told. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/history/model.h"
#include "cli/logfile/log_scan.h"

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
    return (struct node){.time = node.time, .name = node.name, .record = node.record};
}

/* A step notes the size before it. The mtime was about the time of the step before. */
static struct node within_burst(struct node node, const struct loaded_record *head)
{
    uint8_t *bytes;
    size_t length;
    int error = burst_load(&head->stored, &bytes, &length);
    if (error)
        return doubted(node, explain_error(error));
    struct step step;
    const uint8_t *payload;
    size_t payload_length;
    node.state.mtime = record_time(head);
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

struct node node_seen_by(struct history *history, struct name_history *name,
                         struct loaded_record *own, int64_t time)
{
    struct loaded_record *first = file_cursor_start(history, name, own, time).current;
    struct node node = {
        .state = *state_seen(name, first), .time = time, .name = name, .record = own};
    node.presence = node.state.mode ? NODE_PRESENT : NODE_ABSENT;
    if (S_ISDIR(node.state.mode))
        node.dir = dir_before(history, name, own);
    return first && record_time(first) <= time ? within_burst(node, first) : node;
}

static int64_t time_seen(const struct loaded_record *record)
{
    return record ? record_time(record) : TIME_NOW;
}

static const char *changed_outside(struct history *history, const struct node *node,
                                   const struct loaded_record *prior)
{
    if (prior)
        return gap_explain(history, GAP_BROKEN, prior, node->name);
    if (name_may_lack(node->name, node->time, time_seen(node->record)))
        return WHY_DAMAGED;
    if (!node->record)
        return arena_format(&history->arena, "it was made or changed without Wayback at %s",
                            show_time(node->state.ctime));
    return arena_format(
        &history->arena,
        "recording began at %s, and its own times do not show that it was already so",
        show_time(record_time(node->record)));
}

static struct node judge_absence(struct history *history, struct node node,
                                 struct loaded_record *prior)
{
    struct dir_history *dir = node.name->dir;
    const char *limit = name_why_missing_at(history, node.name, node.time);
    if (limit || dir->why_lost)
        return doubted(node, limit ? limit : dir->why_lost);
    if (name_may_lack(node.name, node.time, time_seen(node.record)))
        return doubted(node, WHY_DIRECTORY_DAMAGED);
    if (!prior || !record_leaves_something(history, prior))
        return node;
    int64_t birth = dir_birth(dir);
    if ((record_time(prior) < birth && birth <= node.time && !dir_is_copy(dir)) ||
        gap_keeps_names(history, dir, node.time - CLOCK_TICK, time_seen(node.record) - 1))
        return node;
    if (S_ISDIR(fields_of(prior)->before.mode) || fields_of(prior)->kind == RECORD_CREATE)
        node.dir = dir_before(history, node.name, node.record);
    return doubted(node,
                   name_may_lack(node.name, record_end(prior), node.time)
                       ? changed_outside(history, &node, prior)
                       : arena_format(&history->arena, "it was removed without Wayback after %s",
                                      show_time(record_end(prior))));
}

/* The name was left empty, and now holds something that no record brought. */
static struct node judge_newcomer(struct history *history, struct node node,
                                  struct loaded_record *prior)
{
    bool is_damaged = name_may_lack(node.name, record_time(prior), time_seen(node.record));
    if (!is_damaged && gap_keeps_names(history, node.name->dir, record_time(prior), node.time))
        return absent(node);
    return doubted(node, changed_outside(history, &node, prior));
}

/*
 * In a directory that is younger than the time asked about, everything was copied or unpacked, and
 * only mtimes are left to go by.
 */
static bool only_mtime_tells(const struct name_history *name, int64_t time)
{
    const struct dir_history *dir = name->dir;
    return time < dir_birth(dir) && !name->missing.floor && !dir->missing.floor;
}

static bool directory_follows(struct history *history, struct loaded_record *prior,
                              const struct node *node)
{
    const struct record *fields = fields_of(prior);
    int64_t birth = node->state.ctime;
    if (log_file_is_copy(prior->stored.log) || !birth)
        return true;
    if (!record_brings(history, prior))
        return fields->before.id == node->state.id;
    if (fields->kind == RECORD_CREATE)
        return birth >= fields->time - CLOCK_TICK && birth <= fields->time + BIRTH_SLACK;
    return birth <= fields->time + CLOCK_TICK;
}

static struct node judge_directory(struct history *history, struct node node,
                                   struct loaded_record *prior)
{
    struct name_history *name = node.name;
    int64_t birth = node.state.ctime;
    if (name_may_lack(name, node.time, time_seen(node.record)) &&
        (node.record || name->live.changed > node.time))
        return doubted(node, WHY_DIRECTORY_DAMAGED);
    if (prior && record_leaves_something(history, prior) &&
        directory_follows(history, prior, &node))
        return node;
    if (!prior &&
        (birth <= node.time || dir_is_copy(name->dir) || only_mtime_tells(name, node.time)))
        return node;
    if (prior && birth + CLOCK_TICK <= node.time &&
        (birth > record_time(prior) || gap_keeps_names(history, name->dir, node.time, TIME_NOW)))
        return node;
    if (prior && !record_leaves_something(history, prior))
        return judge_newcomer(history, node, prior);
    const char *limit = name_why_missing_at(history, name, node.time);
    return doubted(node, limit ? limit : changed_outside(history, &node, prior));
}

/* Whether the name was the file's all along: a link or a rename would have moved its ctime. */
static bool name_was_bound(struct history *history, const struct node *node,
                           struct loaded_record *prior)
{
    if (prior && record_leaves_something(history, prior)) {
        struct loaded_record *basis =
            record_brings(history, prior) ? record_pair(history, prior) : prior;
        if (!basis || fields_of(basis)->before.id == node->state.id)
            return true;
    }
    struct file_cursor cursor = file_cursor_start(history, node->name, node->record, node->time);
    while (cursor.current != node->record)
        if (!file_cursor_advance(history, &cursor) || cursor.gap != GAP_UNTOUCHED)
            return false;
    return true;
}

static struct node judge_file(struct history *history, struct node node,
                              struct loaded_record *prior)
{
    struct name_history *name = node.name;
    struct loaded_record *first = file_cursor_start(history, name, node.record, node.time).current;
    if (first != node.record && !name_was_bound(history, &node, prior))
        return doubted(node, changed_outside(history, &node, prior));
    if (first && record_time(first) <= node.time)
        return node;
    struct loaded_record *last = prior && record_leaves_something(history, prior) ? prior : NULL;
    struct loaded_record *via_link = links_record_before(history, node.state.id, node.time);
    if (via_link && (last || !prior) && (!last || record_time(via_link) > record_time(last)))
        last = via_link;
    if (last && (fields_of(last)->flags & FLAG_MAPPED) &&
        fields_of(last)->before.id == node.state.id)
        return doubted(node, gap_explain(history, GAP_MAPPED, last, name));
    if (node.state.ctime + (prior ? CLOCK_TICK : 0) <= node.time)
        return node;

    enum gap_verdict gap = last ? gap_judge(history, last, name, first) : GAP_BROKEN;
    if (gap == GAP_SAME_CONTENT && prior && !record_is_change(history, last))
        node.state = fields_of(last)->before;
    if (gap == GAP_UNTOUCHED || (gap == GAP_SAME_CONTENT && prior))
        return node;
    const char *limit = name_why_missing_at(history, name, node.time);
    if (limit)
        return doubted(node, limit);
    if (prior && !last)
        return judge_newcomer(history, node, prior);
    bool follows_floor =
        first && name->missing.floor && fields_of(first)->previous == name->missing.floor;
    if (!prior &&
        (follows_floor || (node.state.mtime <= node.time && only_mtime_tells(name, node.time) &&
                           !name_may_lack(name, node.time, time_seen(first)))))
        return node;
    return doubted(node, last ? gap_explain(history, gap, last, name)
                              : changed_outside(history, &node, NULL));
}

static struct node judge(struct history *history, struct node node, struct loaded_record *prior)
{
    if (node.presence == NODE_UNKNOWN || name_why_unreadable(node.name))
        return node;
    if (node.presence == NODE_ABSENT)
        return judge_absence(history, node, prior);
    return node.dir ? judge_directory(history, node, prior) : judge_file(history, node, prior);
}

struct node name_node_at(struct history *history, struct name_history *name, int64_t time)
{
    struct loaded_record *own = name_record_after(history, name, time);
    struct node node = node_seen_by(history, name, own, time);
    if (time != TIME_NOW)
        node = judge(history, node, own ? own->prev : name->last);
    /* Last, because judging may read more, and fail at it. */
    const char *why = time == TIME_NOW ? name->why_unseen : name_why_unreadable(name);
    return why ? doubted(node, why) : node;
}

static struct node root_node(struct history *history, int64_t time)
{
    struct file_info info;
    int error = path_stat("/", &info);
    struct node node = {NODE_PRESENT, info.state, .time = time, .dir = history->root};
    return error ? doubted(node, explain_failure(history, "/", error)) : node;
}

struct node node_child(struct history *history, const struct node *directory, const char *text)
{
    bool is_doubted = directory->presence == NODE_UNKNOWN;
    bool may_be_another = is_doubted && directory->name && name_why_unreadable(directory->name);
    if (!directory->dir || may_be_another || name_is_history(text) || strlen(text) >= NAME_CAPACITY)
        return is_doubted ? node_unknown(directory->time, directory->why)
                          : (struct node){.time = directory->time};
    struct name_history *name = dir_name(history, directory->dir, text);
    struct node node = name_node_at(history, name, directory->time);
    /* In a directory that is itself in doubt, only positive evidence counts. */
    return is_doubted && node.presence == NODE_ABSENT && !name->first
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
    if (!node->name)
        return TIME_NOW;
    const struct loaded_record *first =
        file_cursor_start(history, node->name, node->record, node->time).current;
    return first && record_time(first) <= node->time ? node->time + 1 : time_seen(first);
}
