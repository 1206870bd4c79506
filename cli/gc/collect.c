#include "cli/gc/collect.h"

#include <stdlib.h>
#include <sys/param.h>

#include "cli/gc/apply.h"
#include "cli/gc/budgets.h"
#include "cli/gc/spent_runs.h"
#include "cli/logfile/block.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/journal_files.h"

enum {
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
    int64_t budget_cut = rules & BY_BUDGET ? budgets_cut(&collection->budgets, index) : 0;
    order.cut = MAX(order.cut, budget_cut);
    order.overdue = MAX(order.overdue, budget_cut);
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

static void meet_budgets(struct collection *collection)
{
    size_t count = collection->request->scope->count;
    bool *is_wanted = memory_zeroed(count * sizeof *is_wanted);
    for (int round = 0; round < ROUND_LIMIT; round++) {
        if (!budgets_advance(&collection->budgets, &collection->horizons))
            break;
        for (size_t i = 0; i < count; i++)
            is_wanted[i] = budgets_cut(&collection->budgets, i) != 0;
        run_round(collection, BY_BUDGET, is_wanted);
    }
    free(is_wanted);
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
    /* The user's config file is read even for an empty scope, so that its faults are named. */
    retention_for(request->config, NULL);
    if (!request->is_partial)
        budgets_find(&collection.budgets, request->scope, request->config);
    return collection;
}

static struct gc_result collection_end(struct collection *collection)
{
    budgets_release(&collection->budgets);
    collection->result.snapshot_held_back = collection->horizons.snapshot_held_back;
    collection->result.run_held_back = collection->horizons.run_held_back;
    return collection->result;
}

struct gc_result gc_preview(const struct gc_request *request)
{
    struct collection collection = collection_begin(request, true);
    budgets_advance(&collection.budgets, &collection.horizons);
    struct gc_plan plan = make_plan(&collection, BY_AGE | BY_NAME_SIZE | BY_BUDGET, NULL);
    for (size_t i = 0; i < plan.count; i++)
        if (plan.homes[i]->progress != HOME_HELD)
            losses_add_home(&collection.result.losses, plan.homes[i]);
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
    meet_name_sizes(&collection);
    meet_budgets(&collection);
    /* This comes first, because a journal may be all that leads to a directory. */
    if (request->takes_journals && !request->within)
        scope_save_as_known(request->scope, sys_now() - request->started);
    struct numbers spent = find_spent_runs(&collection, NULL);
    numbers_each(&spent, delete_journal, &collection.result);
    numbers_release(&spent);
    return collection_end(&collection);
}
