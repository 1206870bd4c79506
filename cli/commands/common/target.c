#include "cli/commands/common/target.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/history/history.h"
#include "cli/logfile/left_homes.h"

/* A time this far ahead is taken for the present without remark. */
#define CLOCK_SLACK (60 * NANOS_PER_SECOND)

static int refuse_when(const struct resolved_path *target)
{
    const char *text = target->when_text;
    enum when_verdict verdict = target->verdict;
    if (verdict == WHEN_AMBIGUOUS) {
        message("ambiguous WHEN '%s': either the day or the month may come first", text);
        hint("put the year first, as in 2026-03-04, or name the month, as in '4 March'");
        return STATUS_USAGE;
    }
    if (verdict == WHEN_NO_SUCH_RUN) {
        message("unknown WHEN '%s': there is no such run or step, or it was collected", text);
        hint("'wayback runs' lists them");
        return STATUS_USAGE;
    }
    if (verdict == WHEN_IMPOSSIBLE)
        message("impossible WHEN '%s': there is no such date or time, or it is out of range", text);
    else if (verdict == WHEN_NAMED)
        message("unknown WHEN '%s': it is not a time or a version, and no snapshot has that name",
                text);
    else
        message("unknown WHEN '%s'", text);
    hint("try -1, v3, r7, 10m, 3pm or 2026-12-20; 'wayback help when' lists every form%s",
         verdict == WHEN_NAMED ? ", and 'wayback snapshot --list' the names" : "");
    return STATUS_USAGE;
}

int target_set_when(struct resolved_path *target, const char *text)
{
    return resolved_set_when(target, text) ? STATUS_DONE : refuse_when(target);
}

int target_parse(struct resolved_path *target, struct history *history, const char *operand)
{
    *target = (struct resolved_path){0};
    if (!operand[0])
        return fail(STATUS_USAGE, "an empty word is not a path");
    char *live = path_resolve(operand, true);
    if (live)
        left_homes_seek(live);
    free(live);
    int error = resolve_for_operand(target, history, operand);
    if (!error)
        return STATUS_DONE;
    if (error == -EINVAL && target->when_text)
        return refuse_when(target);
    return fail(STATUS_FAILED, "'%s': %s", target->path ? target->path : ".", strerror(-error));
}

/* Gives the WHEN that the options name, for the caller to free, or NULL. */
static int when_from_options(const struct arguments *arguments, char **text)
{
    const char *date = option_value(arguments, "date");
    const char *written = date ? date : option_value(arguments, "at");
    uint64_t changes = 0;
    int status = option_number(arguments, "changes", &changes);
    *text = NULL;
    if (status)
        return status;
    if (changes && date)
        return usage_error(arguments->command, "-n and -d don't go together");
    if (changes)
        *text = memory_format("c%" PRIu64, changes);
    else if (written)
        *text = memory_string(written);
    return STATUS_DONE;
}

int target_parse_at(struct resolved_path *target, struct history *history, const char *operand,
                    const struct arguments *arguments)
{
    *target = (struct resolved_path){0};
    char *at = NULL;
    int status = when_from_options(arguments, &at);
    if (!status)
        status = target_parse(target, history, operand);
    if (!status && !target->when_text)
        status = target_set_when(target, at ? at : DEFAULT_WHEN);
    else if (!status && at)
        status = fail(STATUS_USAGE, "%s already names a moment, so '%s' can't apply", operand, at);
    free(at);
    return status;
}

static int report_no_such_version(const struct resolved_path *target)
{
    const char *path = target->anchor;
    bool counts_changes = target->when.kind == WHEN_CHANGES_BACK;
    const char *noun = target->when.kind == WHEN_VERSION ? "version" : "earlier version";
    message("%s has no version %s: it has %s", show_path(path), target->when_text,
            show_count(target->available, counts_changes ? "recorded change" : noun));
    hint("'wayback log %s%s' lists its history", counts_changes ? "--writes " : "",
         show_path_word(path));
    return STATUS_FAILED;
}

struct beginning {
    int64_t asked;
    int64_t time; /* of the first record; 0 unless that came after `asked`, to an older file */
};

static bool note_beginning(void *context, const struct row *row)
{
    struct beginning *beginning = context;
    if (row->op == OP_INITIAL)
        return false;
    bool is_later = row->time > beginning->asked;
    beginning->time = is_later && row->op != OP_CREATE ? row->time : 0;
    return is_later;
}

static void explain_clock(int64_t time)
{
    int64_t lag = capture_clock_lag();
    int64_t now = sys_now();
    if (time > now + lag + CLOCK_SLACK)
        message("%s is in the future; taking the present", show_time(time));
    else if (time <= now && lag > NANOS_PER_SECOND)
        message("the clock was set back: changes count as made at %s until it gets there again",
                show_time(now + lag));
}

static void explain_time(struct history *history, const char *path, int64_t time,
                         const struct node *node)
{
    if (time != TIME_NOW)
        explain_clock(time);
    bool needs_no_remark = time == TIME_NOW || node->rule == EVIDENCE_KEPT;
    if (needs_no_remark || node->presence != NODE_PRESENT || S_ISDIR(node->state.mode))
        return;
    struct beginning beginning = {.asked = time};
    history_walk(history, path, GRAIN_VERSIONS, note_beginning, &beginning);
    if (beginning.time)
        message("recording of %s began at %s; its own times show that it was already so",
                show_path(path), show_time(beginning.time));
}

static int check_anchor(const struct resolved_path *target)
{
    if (target->selection == NO_SUCH_VERSION)
        return report_no_such_version(target);
    enum presence presence = target->anchor_node.presence;
    if (target->selection == SELECTED || presence == NODE_PRESENT)
        return STATUS_DONE;
    report_no_history(target->anchor);
    return presence == NODE_UNKNOWN ? STATUS_PARTIAL : STATUS_FAILED;
}

static int report_unknown(const struct resolved_path *target, const struct node *node)
{
    message("%s can't be rebuilt at %s: %s", show_path(target->path), target->when_text, node->why);
    hint("'wayback log %s' lists what is known", show_path_word(target->path));
    return STATUS_PARTIAL;
}

int target_select(struct resolved_path *target, struct node *node)
{
    resolved_select(target);
    *node = target->node;
    int status = check_anchor(target);
    if (status)
        return status;
    if (target->when.kind == WHEN_TIME)
        explain_time(target->history, target->path, target->when.value, node);
    return node->presence == NODE_UNKNOWN ? report_unknown(target, node) : STATUS_DONE;
}

int target_select_present(struct resolved_path *target, struct node *node)
{
    int status = target_select(target, node);
    if (status || node->presence == NODE_PRESENT)
        return status;
    if (target->when.kind == WHEN_TIME)
        *node = history_confirm_absence(target->history, target->path, target->when.value);
    if (node->presence == NODE_UNKNOWN)
        return report_unknown(target, node);
    message("%s did not exist at %s", show_path(target->path), target->when_text);
    hint("'wayback log %s' shows when it did", show_path_word(target->path));
    return STATUS_FAILED;
}

int target_select_time(struct resolved_path *target, int64_t *time)
{
    struct node node = {.time = target->when.value};
    int status = target->when.kind == WHEN_TIME ? STATUS_DONE : target_select(target, &node);
    *time = node.time;
    return status;
}

int target_check_direct(const struct resolved_path *target)
{
    if (!target->path_via_link)
        return STATUS_DONE;
    return fail(STATUS_FAILED, "%s led through a symbolic link at %s; name its real path",
                show_path(target->path_via_link), target->when_text);
}

char *operand_resolve(const char *operand, bool follow)
{
    char *path = path_resolve(operand, follow);
    if (!path)
        message("'%s': %s", operand, strerror(errno));
    return path;
}

char *operand_without_when(const char *operand)
{
    struct history *history = history_open();
    struct resolved_path target;
    char *path = NULL;
    if (target_parse(&target, history, operand) == STATUS_DONE)
        path = memory_string(target.path_via_link ? target.path_via_link : target.path);
    resolved_release(&target);
    history_close(history);
    return path;
}
