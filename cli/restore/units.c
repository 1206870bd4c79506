#include "cli/restore/units.h"

#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/restore/database.h"
#include "cli/restore/last_names.h"
#include "cli/restore/repository.h"

void unit_start(struct job *job, struct unit *unit, const struct unit_kind *kind, const char *path)
{
    unit->kind = kind;
    unit->path = arena_string(&job->arena, path);
    unit->next = job->units;
    job->units = unit;
}

void unit_add(struct unit *unit, struct item *item)
{
    item->unit = unit;
    ARRAY_PUSH(unit->members, unit->count, item);
}

/* What is lost, or has failed, keeps a line of its own. */
static bool is_told_with_unit(const struct item *item)
{
    return item->is_bound && (item_is_active(item) || item->action == ACTION_CONFLICT);
}

void unit_hold(struct job *job, struct unit *unit, enum restore_action action, const char *why)
{
    if (unit->is_held)
        return;
    unit->is_held = true;
    for (size_t i = 0; i < unit->count; i++)
        if (is_told_with_unit(unit->members[i]) && unit->members[i]->round >= job->round)
            item_keep(unit->members[i]);
    item_refuse(job_add_bare(job, unit->path), action,
                arena_format(&job->arena, "%s%s", unit->kind->if_held, why));
}

/* `why`, with the member's name before it unless that is the unit's. */
static const char *about_member(struct job *job, const struct item *item, const char *why)
{
    const char *path = item_first_path(item);
    const char *top = item->unit->path;
    if (strcmp(path, top) == 0)
        return why;
    const char *name = path_is_within(path, top) ? path + strlen(top) + 1 : path_name(path);
    return arena_format(&job->arena, "%s: %s", name, why);
}

/* Files that are open. */

static bool takes_live_file(const struct item *item)
{
    return item_is_active(item) && item->action != ACTION_ATTRIBUTES &&
           S_ISREG(item->live.state.mode);
}

static const char *holder_of(struct open_files *files, const struct item *item, enum file_use use)
{
    return open_files_holder(files, item_first_path(item), item->live.state.id, use);
}

/* Only then does a writer go on writing to the file that has the name. */
static bool can_be_overwritten(const struct item *item)
{
    const struct file_state *want = &item->want.state;
    const struct file_state *live = &item->live.state;
    if (item->action != ACTION_REWRITE || !S_ISREG(want->mode))
        return false;
    return want->id == live->id || (want->nlink <= 1 && live->nlink == 1);
}

/* The log of the script or the job in which both the run and this undo are commands. */
static bool is_transcript(const struct item *item)
{
    const struct file_state *live = &item->live.state;
    if (!item->left || item->want.state.id != live->id)
        return false;
    bool has_only_grown =
        item->want.state.size < item->left->state.size && item->left->state.size <= live->size;
    return has_only_grown && file_takes_our_output(live->id);
}

static void check_file_is_free(struct job *job, struct open_files *files, struct item *item)
{
    const char *writer = NULL;
    if (takes_live_file(item) && !item->taker)
        writer = holder_of(files, item, USE_WRITING);
    if (!writer)
        return;
    const char *why = arena_format(&job->arena, "%s has it open for writing", writer);
    if (item->is_bound) {
        unit_hold(job, item->unit, ACTION_IN_USE, about_member(job, item, why));
    } else if (is_transcript(item)) {
        item_refuse(item, ACTION_NOTE, "keeps what the run printed: output is still going there");
    } else if (can_be_overwritten(item)) {
        item->in_place = true;
        item->conflict = why;
    } else {
        item_refuse(item, ACTION_IN_USE, why);
    }
}

static void check_unit_is_free(struct job *job, struct open_files *files, struct unit *unit)
{
    bool is_to_change = false;
    for (size_t i = 0; i < unit->count; i++) {
        enum restore_action action = unit->members[i]->action;
        is_to_change |= action != ACTION_NONE && action != ACTION_ATTRIBUTES;
    }
    for (size_t i = 0; is_to_change && i < unit->count && !unit->is_held; i++) {
        const struct item *item = unit->members[i];
        const char *holder =
            S_ISREG(item->live.state.mode) ? holder_of(files, item, USE_ANY) : NULL;
        if (holder)
            unit_hold(job, unit, ACTION_IN_USE,
                      arena_format(&job->arena, "%s has it open", holder));
    }
}

static void check_all_are_free(struct job *job)
{
    struct open_files files = {0};
    for (struct unit *unit = job->units; unit; unit = unit->next)
        if (unit->kind->barred_by == USE_ANY)
            check_unit_is_free(job, &files, unit);
    for (size_t i = 0; i < job->count; i++)
        check_file_is_free(job, &files, job->items[i]);
    open_files_release(&files);
}

void units_plan(struct job *job)
{
    repositories_find(job);
    databases_find(job);
    check_all_are_free(job);
    for (size_t i = 0; i < job->count && !job->options->force; i++) {
        struct item *item = job->items[i];
        if (item->conflict && item_is_active(item))
            item_refuse(item, ACTION_CONFLICT, item->conflict);
    }
    units_settle(job);
}

/* Going back together. */

/* The bound member that best says why the unit can't go back, or NULL if it can. */
static const struct item *first_obstacle(const struct unit *unit)
{
    const struct item *obstacle = NULL;
    for (size_t i = 0; i < unit->count; i++) {
        const struct item *item = unit->members[i];
        if (item->is_bound && item->state == ITEM_REFUSED &&
            (!obstacle || item->action > obstacle->action))
            obstacle = item;
    }
    return obstacle;
}

static void hold_for(struct job *job, struct unit *unit, const struct item *obstacle)
{
    bool stops_any = false;
    for (size_t i = 0; i < unit->count; i++)
        stops_any |= is_told_with_unit(unit->members[i]) && unit->members[i]->round >= job->round;
    if (!stops_any) {
        unit->is_held = true;
        return;
    }
    bool has_reason = obstacle->action > ACTION_EXCLUDED;
    const char *why = has_reason ? obstacle->detail : "it has to stay as it is";
    unit_hold(job, unit, has_reason ? obstacle->action : ACTION_CONFLICT,
              about_member(job, obstacle, why));
}

/* Returns whether the unit is newly held. */
static bool settle_unit(struct job *job, struct unit *unit)
{
    bool was_held = unit->is_held;
    const struct item *obstacle = was_held ? NULL : first_obstacle(unit);
    if (obstacle)
        hold_for(job, unit, obstacle);
    if (unit->kind->settle)
        unit->kind->settle(job, unit);
    return unit->is_held && !was_held;
}

void units_settle(struct job *job)
{
    for (bool goes_on = true; goes_on;) {
        goes_on = false;
        for (struct unit *unit = job->units; unit; unit = unit->next)
            goes_on |= settle_unit(job, unit);
        goes_on |= last_names_hold(job);
    }
}

void units_conclude(struct job *job)
{
    for (struct unit *unit; (unit = job->units); job->units = unit->next) {
        if (unit->kind->conclude)
            unit->kind->conclude(job, unit);
        free(unit->members);
    }
}
