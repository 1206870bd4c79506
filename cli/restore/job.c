#include "cli/restore/job.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/history/history.h"
#include "cli/restore/carry_out.h"
#include "cli/restore/job_plan.h"
#include "cli/restore/units.h"

struct item *job_add(struct job *job, const char *base, const char *rest, struct node want,
                     struct node live)
{
    struct arena *arena = &job->arena;
    struct item *item = arena_zeroed(arena, sizeof *item);
    item->base = base;
    item->rest = arena_string(arena, rest);
    item->shown = base[0] ? arena_format(arena, "%s%s", base, rest) : item->rest;
    item->want = want;
    item->live = live;
    item->round = ROUND_LAST;
    ARRAY_PUSH(job->items, job->count, item);
    return item;
}

struct item *job_add_bare(struct job *job, const char *path)
{
    return job_add(job, "", path, (struct node){0}, (struct node){0});
}

void item_refuse(struct item *item, enum restore_action action, const char *detail)
{
    assert(action >= ACTION_NOTE && detail);
    item->state = ITEM_REFUSED;
    item->action = action;
    item->detail = detail;
    item->rule = EVIDENCE_NONE;
}

void item_refuse_as_lost(struct item *item, const char *why, enum evidence_rule rule)
{
    item_refuse(item, ACTION_LOST, why);
    item->rule = rule;
}

void item_refuse_like(struct item *item, const struct item *other)
{
    item->state = ITEM_REFUSED;
    item->action = other->action;
    item->detail = other->detail;
    item->rule = other->rule;
}

void item_keep(struct item *item)
{
    item->state = ITEM_REFUSED;
    item->action = ACTION_NONE;
    if (item->taker && item->taker->state == ITEM_OPEN)
        item_refuse(item->taker, ACTION_CONFLICT, "what is to go there has to stay where it is");
}

void item_fail(struct item *item, int error)
{
    if (error == -ENOTDIR || error == -ELOOP)
        item_refuse(item, ACTION_CONFLICT, "something that is no directory stands in its path");
    else if (error == -EEXIST || error == -ENOTEMPTY)
        item_refuse(item, ACTION_CONFLICT, "something else is in the way");
    else
        item_refuse(item, ACTION_FAILED, strerror(-error));
}

/* What a dry run does in place of rebuilding. */
static void check_contents(struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        if (!item_needs_content(item))
            continue;
        struct rebuilt checked = node_check(job->history, &item->want);
        if (checked.why)
            item_refuse_as_lost(item, checked.why, checked.rule);
    }
}

static enum restore_outcome report_item(const struct job *job, const struct item *item)
{
    bool is_told_as_move = item->taker && item->action == ACTION_DELETE;
    if ((item->action == ACTION_NONE && !item->left) || is_told_as_move)
        return RESTORE_DONE;
    struct restore_report report = {item->action, item->shown, item->detail ? item->detail : "",
                                    item->rule};
    if (item->source && item_is_active(item)) {
        report.action = ACTION_MOVE;
        report.detail = item->source->shown;
    }
    job->options->report(job->options->context, &report);
    if (item->action == ACTION_FAILED)
        return RESTORE_FAILED;
    return item->action > ACTION_EXCLUDED ? RESTORE_PARTIAL : RESTORE_DONE;
}

enum restore_outcome job_report(struct job *job)
{
    enum restore_outcome worst = RESTORE_DONE;
    for (size_t i = 0; i < job->count; i++) {
        enum restore_outcome outcome = report_item(job, job->items[i]);
        worst = MAX(worst, outcome);
        xattrs_release(&job->items[i]->xattrs);
    }
    free(job->relocations);
    free(job->items);
    job->items = NULL;
    job->relocations = NULL;
    job->count = job->relocation_count = 0;
    return worst;
}

enum restore_outcome job_finish(struct job *job)
{
    job->round = ROUND_FIRST;
    units_plan(job);
    job_plan_together(job);
    if (job->options->dry_run) {
        check_contents(job);
        units_settle(job);
    } else {
        job_carry_out(job);
    }
    units_conclude(job);
    return job_report(job);
}

void job_release(struct job *job)
{
    assert(!job->count && !job->stagings && !job->unlocked && !job->open_path);
    arena_release(&job->arena);
}
