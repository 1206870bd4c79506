/* Tells what one name held at one time, or why that can't be told. */
#include "cli/history/lookup.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/kept.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"
#include "cli/logfile/log_scan.h"

/* For a time inside a burst. Each step notes the size before it, and moved the mtime. */
static struct node within_burst(struct node node, const struct loaded_record *head)
{
    uint8_t *bytes;
    size_t length;
    int error = burst_load(&head->stored, &bytes, &length);
    if (error)
        return node_doubted(node, doubt_of_error(error));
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
    if (first && record_doubt_before(first).why)
        return node_doubted(node, record_doubt_before(first));
    return first && record_time(first) <= time ? within_burst(node, first) : node;
}

struct node name_node_unjudged(struct history *history, struct name_history *name, int64_t time)
{
    return node_seen_by(history, name, name_record_after(history, name, time), time);
}

struct node name_node_at(struct history *history, struct name_history *name, int64_t time)
{
    struct node node;
    if (time == TIME_NOW)
        node = name_node_unjudged(history, name, time);
    else if (!kept_node_at(history, name, time, &node))
        node = kept_review(history, node_judge(history, name_node_unjudged(history, name, time)));
    /* Judging reads more logs, so whether all could be read is known only now. */
    const char *why = time == TIME_NOW ? name->why_unseen : name_why_unreadable(name);
    if (why)
        node = node_doubted(node, doubt_unreadable(why));
    assert(node.presence != NODE_UNKNOWN || (node.why && node.rule));
    return node;
}

static struct node root_node(struct history *history, int64_t time)
{
    struct file_info info;
    int error = path_stat("/", &info);
    struct node node = {
        .presence = NODE_PRESENT, .state = info.state, .time = time, .dir = history->root};
    if (error)
        return node_doubted(node, doubt_unreadable(explain_failure(history, "/", error)));
    return node;
}

struct node node_child(struct history *history, const struct node *directory, const char *text)
{
    bool is_doubted = directory->presence == NODE_UNKNOWN;
    bool may_be_other_dir = is_doubted && directory->name && name_why_unreadable(directory->name);
    bool can_be_name = !name_is_history(text) && strlen(text) < NAME_CAPACITY;
    if (!directory->dir || may_be_other_dir || !can_be_name) {
        struct node absent = {.time = directory->time};
        return is_doubted ? node_doubted(absent, doubt_of(directory)) : absent;
    }
    struct name_history *name = dir_name(history, directory->dir, text);
    struct node node = name_node_at(history, name, directory->time);
    /* In a directory that is itself in doubt, a name without records is not known to be absent. */
    if (is_doubted && node.presence == NODE_ABSENT && !name->first)
        return node_doubted(node, doubt_of(directory));
    return node;
}

struct node history_at(struct history *history, const char *path, int64_t time)
{
    assert(path[0] == '/');
    struct node node = root_node(history, time);
    for (char part[PART_CAPACITY]; path_step(&path, part);)
        node = node_child(history, &node, part);
    return node;
}

struct node history_confirm_absence(struct history *history, const char *path, int64_t time)
{
    struct node node = root_node(history, time);
    for (char part[PART_CAPACITY]; node.presence == NODE_PRESENT && path_step(&path, part);)
        node = node_child(history, &node, part);
    /* Beneath its floor, a directory on the way may have been another than its records show. */
    if (node.presence == NODE_UNKNOWN && node.rule == EVIDENCE_FLOOR)
        return node_unknown(time, doubt_of(&node));
    bool is_certain = time == TIME_NOW || node.rule == EVIDENCE_KEPT;
    bool can_be_doubted = node.presence == NODE_ABSENT && node.name && !is_certain;
    struct doubt doubt = can_be_doubted ? absence_judge(history, &node) : (struct doubt){0};
    return doubt.why ? node_unknown(time, doubt) : (struct node){.time = time};
}

int64_t node_next_change(struct history *history, const struct node *node)
{
    if (!node->name)
        return TIME_NOW;
    int64_t next = time_seen(file_cursor_at(history, node).current);
    bool is_inside_burst = next != TIME_NOW && next <= node->time;
    return is_inside_burst ? node->time + 1 : next;
}
