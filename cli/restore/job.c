/* Fills a job, sees it through, and reports on it. */
#include "cli/restore/job.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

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

void job_add_refusal(struct job *job, const char *path, enum restore_action action,
                     const char *detail)
{
    item_refuse(job_add(job, "", path, (struct node){0}, (struct node){0}), action, detail);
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

static void check_contents(struct job *job)
{
    for (size_t i = 0; i < job->count; i++) {
        struct item *item = job->items[i];
        const char *why = item_needs_content(item) ? node_check(job->history, &item->want) : NULL;
        if (why)
            item_refuse(item, ACTION_LOST, why);
    }
}

static enum restore_outcome report(const struct job *job, const struct item *item)
{
    bool is_folded_into_move = item->is_moved_away && item->action == ACTION_DELETE;
    if (!item->is_needed || is_folded_into_move)
        return RESTORE_DONE;
    bool is_move = item->source && item->action < ACTION_EXCLUDED;
    job->options->report(job->options->context, is_move ? ACTION_MOVE : item->action, item->shown,
                         is_move        ? item->source->shown
                         : item->detail ? item->detail
                                        : "");
    if (item->action == ACTION_LOST || item->action == ACTION_CONFLICT)
        return RESTORE_PARTIAL;
    return item->action == ACTION_FAILED ? RESTORE_FAILED : RESTORE_DONE;
}

enum restore_outcome job_report(struct job *job)
{
    enum restore_outcome worst = RESTORE_DONE;
    for (size_t i = 0; i < job->count; i++) {
        enum restore_outcome outcome = report(job, job->items[i]);
        worst = outcome > worst ? outcome : worst;
        xattrs_release(&job->items[i]->xattrs);
    }
    for (size_t i = 0; i < job->relocation_count; i++) {
        free(job->relocations[i].from);
        free(job->relocations[i].to);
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
    job_plan_together(job);
    if (job->options->dry_run)
        check_contents(job);
    else
        job_carry_out(job);
    return job_report(job);
}
