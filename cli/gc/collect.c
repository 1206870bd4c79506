#include "cli/gc/collect.h"

#include <stdlib.h>
#include <sys/param.h>

#include "cli/base/progress.h"
#include "cli/gc/apply.h"
#include "cli/gc/budgets.h"
#include "cli/gc/spent_runs.h"
#include "cli/logfile/block.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/journal_files.h"

#define RECENT (NANOS_PER_SECOND * 60 * 60 * 24)

enum {
    /* The floors that a cut leaves take a little space, which is no reason to take more. */
    NEAR_ENOUGH_FRACTION = 100,
    /* Versions share bytes, so a cut may free less than it seemed to, and is then made again. */
    ROUND_LIMIT = 64,
    BLOCK_CACHE_BUDGET = 96 * 1024 * 1024,
    /* To count versions, the reader loads every record that is not packed. */
    MOST_LOOSE_RECORDS = 128 * 1024,
};

/* The rules that a round applies. Those on versions always do. */
enum round_rules {
    BY_AGE = 1 << 0,
    BY_NAME_SIZE = 1 << 1,
    BY_BUDGET = 1 << 2,
};

struct collection {
    const struct gc_request *request;
    bool is_preview;
    struct horizons horizons;
    struct budgets budgets;
    struct gc_result result;
};

static enum effort effort_of(const struct collection *collection)
{
    return collection->request->is_automatic ? EFFORT_BACKGROUND : EFFORT_THOROUGH;
}

static void order_by_age(struct collection *collection, struct cut_order *order)
{
    struct horizons *horizons = &collection->horizons;
    int64_t fixed_cut = collection->request->fixed_cut;
    if (fixed_cut) {
        const struct retention_rule asked = {.origin = RULE_FROM_FLAG};
        order->cut = order->overdue = horizons_limit(horizons, &asked, fixed_cut);
        return;
    }
    const struct retention_rule *rule = &order->retention->of[RULE_MAX_AGE];
    double age = rule->value * (double)NANOS_PER_SECOND;
    if (!rule->is_on || order->retention->is_broken || age >= (double)horizons->now)
        return;
    int64_t cut = horizons->now - (int64_t)age;
    int64_t slack = horizons->is_automatic ? (int64_t)age / SLACK_FRACTION : 0;
    order->cut = horizons_limit(horizons, rule, cut);
    order->overdue = cut - slack;
}

static struct cut_order order_for(struct collection *collection, size_t index,
                                  enum round_rules rules)
{
    const struct gc_request *request = collection->request;
    struct cut_order order = {
        .retention = retention_for(request->config, request->scope->homes[index].path),
        .horizons = &collection->horizons,
        .weighs_names = rules & BY_NAME_SIZE,
    };
    if (rules & BY_AGE)
        order_by_age(collection, &order);
    if (rules & BY_BUDGET) {
        order.ledger = &collection->budgets.ledger;
        order.home = index;
        order.budget_cut = budgets_cut(&collection->budgets, index);
    }
    return order;
}

/* `is_wanted` has an element for each home of the scope, or is NULL for all. */
static struct gc_plan make_plan(struct collection *collection, enum round_rules rules,
                                const bool *is_wanted)
{
    const struct gc_request *request = collection->request;
    struct gc_plan plan = {.config = request->config,
                           .problems = request->problems,
                           .is_preview = collection->is_preview};
    for (size_t i = 0; i < request->scope->count; i++) {
        progress_show("Reading", i, request->scope->count);
        if (is_wanted && !is_wanted[i])
            continue;
        const struct home *home = &request->scope->homes[i];
        struct survey survey;
        survey_take(&survey, home);
        if (survey.loose_count > MOST_LOOSE_RECORDS && !collection->is_preview) {
            plan_pause(&plan);
            logs_compact(&survey.files, effort_of(collection), request->problems);
            survey_release(&survey);
            survey_take(&survey, home);
        }
        struct cut_order order = order_for(collection, i, rules);
        plan_add_home(&plan, &survey, &order);
        survey_release(&survey);
    }
    plan_finish(&plan);
    return plan;
}

/* Afterwards `is_wanted`, if given, marks the homes that lost records. Returns whether any did. */
static bool run_round(struct collection *collection, enum round_rules rules, bool *is_wanted)
{
    const struct gc_request *request = collection->request;
    struct gc_plan plan = make_plan(collection, rules, is_wanted);
    /* In the background, a new file could get in the way of someone who is removing a directory. */
    struct apply_options options = {.effort = rules & BY_AGE ? effort_of(collection) : EFFORT_LEAST,
                                    .may_add_files = !request->is_automatic};
    plan_apply(&plan, options, &collection->result.losses);
    bool has_lost = false;
    for (size_t i = 0, planned = 0; is_wanted && i < request->scope->count; i++) {
        if (is_wanted[i])
            is_wanted[i] = plan.homes[planned++]->has_lost_records;
        has_lost |= is_wanted[i];
    }
    plan_release(&plan);
    return has_lost;
}

static void meet_name_sizes(struct collection *collection)
{
    const struct gc_request *request = collection->request;
    bool *is_wanted = memory_zeroed(request->scope->count * sizeof *is_wanted);
    for (size_t i = 0; i < request->scope->count; i++) {
        const struct retention *retention =
            retention_for(request->config, request->scope->homes[i].path);
        is_wanted[i] =
            retention->of[RULE_MAX_LOG_SIZE].is_on || retention->of[RULE_MAX_RATIO].is_on;
    }
    for (int round = 0; round < ROUND_LIMIT; round++)
        if (!run_round(collection, BY_NAME_SIZE, is_wanted))
            break;
    free(is_wanted);
}

/* Counts the chosen in-between states as lost, but for those that a cut takes anyway. */
static void add_thinning_losses(struct collection *collection)
{
    const struct budgets *budgets = &collection->budgets;
    struct tombstones tombstones = {0};
    for (size_t i = 0; i < budgets->interims.count; i++) {
        const struct interim *interim = &budgets->interims.list[i];
        if (!interim->is_chosen ||
            interim->time <= ledger_limit(&budgets->ledger, interim->home, interim->name))
            continue;
        const char *home = budgets->scope->homes[interim->home].path;
        char *path = home_user_path(&tombstones, home, interim->name);
        tally_add(&collection->result.losses, path, interim->time, interim->space);
        free(path);
    }
    tombstones_release(&tombstones);
}

static void cut_by_ledger(struct collection *collection)
{
    bool *is_wanted = memory_zeroed(collection->request->scope->count + 1);
    ledger_mark_homes(&collection->budgets.ledger, is_wanted);
    run_round(collection, BY_BUDGET, is_wanted);
    free(is_wanted);
}

static void meet_budgets(struct collection *collection)
{
    for (int round = 0; round < ROUND_LIMIT; round++) {
        if (!budgets_advance(&collection->budgets, &collection->horizons, false))
            break;
        interims_thin(&collection->budgets.interims, collection->request->problems);
        add_thinning_losses(collection);
        cut_by_ledger(collection);
    }
}

static void add_planned_losses(struct tally *losses, const struct gc_plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        if (plan->homes[i]->progress != HOME_HELD)
            losses_add_home(losses, plan->homes[i]);
}

/* Journals belong to no store, so the user's own rules say how old one must be. */
static struct numbers find_spent_runs(struct collection *collection, const struct gc_plan *plan)
{
    const struct gc_request *request = collection->request;
    if (!request->takes_journals)
        return (struct numbers){0};
    struct cut_order order = {.retention = retention_for(request->config, NULL)};
    order_by_age(collection, &order);
    int64_t by_total =
        budgets_total_cut(&collection->budgets, &order.retention->of[RULE_MAX_TOTAL]);
    return spent_runs_find(&(struct spent_query){.scope = request->scope,
                                                 .plan = plan,
                                                 .within = request->within,
                                                 .ended_by = MAX(order.cut, by_total)});
}

static struct collection collection_begin(const struct gc_request *request, bool is_preview)
{
    block_cache_set_budget(BLOCK_CACHE_BUDGET);
    struct collection collection = {
        .request = request,
        .is_preview = is_preview,
        .horizons = horizons_find(request->is_automatic, request->spared_run, request->problems),
    };
    collection.horizons.is_urgent = request->is_urgent;
    /* The user's config file is read even for an empty scope, so that its faults are named. */
    retention_for(request->config, NULL);
    if (!request->is_partial)
        budgets_find(&collection.budgets, request->scope, request->config);
    return collection;
}

static struct gc_result collection_end(struct collection *collection)
{
    collection->result.is_over_by_snapshot = collection->budgets.is_held_by_snapshot;
    budgets_release(&collection->budgets);
    collection->result.snapshot_held_back = collection->horizons.snapshot_held_back;
    collection->result.run_held_back = collection->horizons.run_held_back;
    return collection->result;
}

struct gc_result gc_preview(const struct gc_request *request)
{
    struct collection collection = collection_begin(request, true);
    budgets_advance(&collection.budgets, &collection.horizons, true);
    add_thinning_losses(&collection);
    struct gc_plan plan = make_plan(&collection, BY_AGE | BY_NAME_SIZE | BY_BUDGET, NULL);
    add_planned_losses(&collection.result.losses, &plan);
    struct numbers spent = find_spent_runs(&collection, &plan);
    collection.result.run_count = numbers_count(&spent);
    numbers_release(&spent);
    plan_release(&plan);
    return collection_end(&collection);
}

static void delete_journal(void *context, uint64_t id)
{
    struct gc_result *result = context;
    result->run_count += journal_delete(id) == 0;
}

struct gc_result gc_collect(const struct gc_request *request)
{
    struct collection collection = collection_begin(request, false);
    drafts_clear_away();
    run_round(&collection, BY_AGE, NULL);
    /* From here on, it tells how recent the cuts for size are. */
    collection.result.losses.newest = 0;
    meet_name_sizes(&collection);
    meet_budgets(&collection);
    collection.result.has_cut_recent = collection.result.losses.newest > sys_now() - RECENT;
    /* This comes first, because a journal may be all that leads to a directory. */
    if (request->takes_journals && !request->within)
        scope_save_as_known(request->scope, sys_now() - request->started);
    struct numbers spent = find_spent_runs(&collection, NULL);
    numbers_each(&spent, delete_journal, &collection.result);
    numbers_release(&spent);
    return collection_end(&collection);
}

/* Asks about what the ledger has chosen. False if that is refused. */
static bool is_choice_approved(struct collection *collection, const struct gc_demand *demand)
{
    bool *is_wanted = memory_zeroed(collection->request->scope->count + 1);
    ledger_mark_homes(&collection->budgets.ledger, is_wanted);
    collection->is_preview = true;
    struct gc_plan plan = make_plan(collection, BY_BUDGET, is_wanted);
    collection->is_preview = false;
    struct tally losses = {0};
    add_planned_losses(&losses, &plan);
    tally_sort(&losses);
    bool is_approved = !losses.count || demand->approve(demand->context, &losses);
    tally_release(&losses);
    plan_release(&plan);
    free(is_wanted);
    return is_approved;
}

struct gc_result gc_free(const struct gc_request *request, const struct gc_demand *demand)
{
    struct collection collection = collection_begin(request, false);
    struct gc_result *result = &collection.result;
    struct ledger *ledger = &collection.budgets.ledger;
    int64_t horizon = MIN(collection.horizons.snapshot, collection.horizons.now);
    struct strings spent = {0};
    for (int round = 0; round < ROUND_LIMIT && !result->has_freed_enough; round++) {
        uint64_t before = scope_space(request->scope);
        size_t failures = request->problems->failure_count;
        ledger_release(ledger);
        ledger_take(ledger, request->scope);
        if (!ledger_choose_largest(ledger, demand->space - result->freed, horizon, &spent) ||
            !is_choice_approved(&collection, demand))
            break;
        cut_by_ledger(&collection);
        uint64_t after = scope_space(request->scope);
        result->freed += before > after ? before - after : 0;
        result->has_freed_enough =
            result->freed >= demand->space - demand->space / NEAR_ENOUGH_FRACTION;
        /* Smaller histories must not go in the place of one that could not be rewritten. */
        if (request->problems->failure_count > failures)
            break;
    }
    strings_release(&spent);
    collection.horizons.snapshot_held_back =
        !result->has_freed_enough && horizon < collection.horizons.now;
    return collection_end(&collection);
}
