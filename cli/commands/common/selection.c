/* The selecting half of target.h: finds what a target names, or explains why it can't. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/commands/common/target.h"

/* A time this far ahead is taken for the present without remark. */
#define CLOCK_SLACK (60 * NANOS_PER_SECOND)

struct beginning {
    int64_t asked;
    int64_t time; /* of the first record; 0 unless that came after `asked`, to an older file */
};

static int report_no_such_version(const struct target *target, const char *path, uint64_t available)
{
    bool counts_changes = target->when.kind == WHEN_CHANGES_BACK;
    const char *noun = target->when.kind == WHEN_VERSION ? "version" : "earlier version";
    message("%s has no version %s: it has %s", show_path(path), target->when_text,
            show_count(available, counts_changes ? "recorded change" : noun));
    hint("'wayback log %s%s' lists its history", counts_changes ? "--writes " : "",
         show_path_word(path));
    return STATUS_FAILED;
}

static bool note_beginning(void *context, const struct row *row)
{
    struct beginning *beginning = context;
    if (row->op == OP_INITIAL)
        return false;
    bool is_later = row->time > beginning->asked;
    beginning->time = is_later && row->op != OP_CREATE ? row->time : 0;
    return is_later;
}

static void explain_time(struct history *history, const char *path, int64_t time,
                         const struct node *node)
{
    if (time != TIME_NOW && time > sys_now() + CLOCK_SLACK)
        message("%s is in the future; taking the present", show_time(time));
    if (time == TIME_NOW || node->presence != NODE_PRESENT || S_ISDIR(node->state.mode))
        return;
    struct beginning beginning = {.asked = time};
    history_walk(history, path, GRAIN_VERSIONS, note_beginning, &beginning);
    if (beginning.time)
        message("recording of %s began at %s; its own times show that it was already so",
                show_path(path), show_time(beginning.time));
}

static int select_anchor(const struct target *target, struct history *history, const char *anchor,
                         struct node *node)
{
    uint64_t available = 0;
    enum selection selection = history_select(history, anchor, target->when, node, &available);
    if (selection == NO_SUCH_VERSION)
        return report_no_such_version(target, anchor, available);
    if (selection == SELECTED)
        return STATUS_DONE;
    /* Without history, what is there now is v1; and its own times may show how long it has been. */
    bool is_first = target->when.kind == WHEN_VERSION && target->when.value == 1;
    if (target->when.kind != WHEN_TIME && !is_first)
        return report_no_history(anchor);
    *node = history_follow(history, anchor, is_first ? TIME_NOW : target->when.value);
    if (node->presence == NODE_PRESENT)
        return STATUS_DONE;
    report_no_history(anchor);
    return node->presence == NODE_UNKNOWN ? STATUS_PARTIAL : STATUS_FAILED;
}

static int descend(const struct target *target, struct history *history, struct node *node,
                   char *rest)
{
    for (char *name; node->presence == NODE_PRESENT && (name = strsep(&rest, "/"));) {
        if (!name[0])
            continue;
        if (S_ISLNK(node->state.mode))
            return fail(STATUS_FAILED, "%s led through a symbolic link at %s; name its real path",
                        show_path(target->path), target->when_text);
        if (S_ISDIR(node->state.mode))
            *node = node_child(history, node, name);
        else
            *node = (struct node){.presence = NODE_ABSENT, .time = node->time};
    }
    return STATUS_DONE;
}

int target_select(const struct target *target, struct history *history, struct node *node)
{
    char *anchor = memory_format("%.*s", (int)target->anchor_length, target->path);
    char *rest = memory_string(target->path + target->anchor_length);
    int status = select_anchor(target, history, anchor, node);
    if (!status)
        status = descend(target, history, node, rest);
    free(anchor);
    free(rest);
    if (status)
        return status;
    if (target->when.kind == WHEN_TIME)
        explain_time(history, target->path, target->when.value, node);
    if (node->presence != NODE_UNKNOWN)
        return STATUS_DONE;
    message("%s can't be rebuilt at %s: %s", show_path(target->path), target->when_text, node->why);
    hint("'wayback log %s' lists what is known", show_path_word(target->path));
    return STATUS_PARTIAL;
}

int target_select_present(const struct target *target, struct history *history, struct node *node)
{
    int status = target_select(target, history, node);
    if (status || node->presence == NODE_PRESENT)
        return status;
    message("%s did not exist at %s", show_path(target->path), target->when_text);
    hint("'wayback log %s' shows when it did", show_path_word(target->path));
    return STATUS_FAILED;
}

int target_select_time(const struct target *target, struct history *history, int64_t *time)
{
    struct node node = {.time = target->when.value};
    int status =
        target->when.kind == WHEN_TIME ? STATUS_DONE : target_select(target, history, &node);
    *time = node.time;
    return status;
}
