#include "cli/gc/collect.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <uthash.h>

#include "cli/base/message.h"
#include "cli/gc/apply.h"
#include "cli/gc/budgets.h"
#include "cli/history/snapshots.h"
#include "cli/logfile/block.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/journal.h"
#include "hash.h"

enum {
    /* Versions share bytes, so a cut may free less than it seemed to, and is then made again. */
    ROUND_LIMIT = 64,
    CACHE_BUDGET = 96 * 1024 * 1024,
};

struct path_loss {
    char *path;
    int64_t time;
    uint64_t space;
    UT_hash_handle hh;
};

void collection_count_loss(struct collection *collection, const char *path, int64_t time,
                           uint64_t space)
{
    collection->collected_space += space;
    numbers_add(&collection->trimmed_paths, hash_string(path, 0));
    if (!collection->is_dry_run || !collection->report)
        return;
    struct path_loss *loss;
    HASH_FIND_STR(collection->losses, path, loss);
    if (!loss) {
        loss = memory_zeroed(sizeof *loss);
        loss->path = memory_string(path);
        HASH_ADD_KEYPTR(hh, collection->losses, loss->path, strlen(path), loss);
    }
    loss->time = MAX(loss->time, time);
    loss->space += space;
}

static void report_losses(struct collection *collection)
{
    struct path_loss *loss = collection->losses;
    HASH_CLEAR(hh, collection->losses);
    for (struct path_loss *next; loss; loss = next) {
        next = loss->hh.next;
        collection->report(loss->path, loss->time, loss->space);
        free(loss->path);
        free(loss);
    }
}

int64_t collection_limit(struct collection *collection, const struct rule *rule, int64_t cut)
{
    if (cut > collection->snapshot_horizon) {
        cut = collection->snapshot_horizon;
        collection->snapshot_held_back = true;
    }
    if ((collection->is_automatic || !rule->origin) && cut > collection->run_horizon) {
        cut = collection->run_horizon;
        collection->run_held_back = true;
    }
    return cut;
}

static void find_horizons(struct collection *collection)
{
    struct snapshot *snapshots = NULL;
    size_t count = 0;
    int error = snapshots_load(&snapshots, &count);
    collection->snapshot_horizon = error ? 0 : count ? snapshots[0].time : INT64_MAX;
    free(snapshots);
    if (error)
        collection->status =
            fail(STATUS_FAILED, "a snapshot can't be read, so no history is deleted; see "
                                "'wayback snapshot --list'");
    collection->run_horizon =
        collection->spared_run ? (int64_t)collection->spared_run - 1 : INT64_MAX;
    struct journal newest;
    if (journal_load(&newest, journal_newest_number())) {
        collection->run_horizon = MIN(collection->run_horizon, (int64_t)newest.run.id - 1);
        journal_release(&newest);
    }
    collection->now = sys_now();
    /* A run that begins from now on is newer still. */
    collection->run_horizon = MIN(collection->run_horizon, collection->now);
}

static struct trim_order order_by_age(struct collection *collection, const struct rules *rules)
{
    if (collection->fixed_cut) {
        const struct rule asked = {.origin = RULE_FROM_FLAG};
        int64_t cut = collection_limit(collection, &asked, collection->fixed_cut);
        return (struct trim_order){.cut = cut, .overdue = cut};
    }
    const struct rule *rule = &rules->of[RULE_MAX_AGE];
    double age = rule->value * (double)NANOS_PER_SECOND;
    if (!rule->is_on || rules->is_broken || age >= (double)collection->now)
        return (struct trim_order){0};
    int64_t cut = collection->now - (int64_t)age;
    int64_t slack = collection->is_automatic ? (int64_t)age / SLACK_FRACTION : 0;
    return (struct trim_order){.cut = collection_limit(collection, rule, cut),
                               .overdue = cut - slack};
}

static struct trim_order order_by_budget(const struct budgets *budgets, size_t place)
{
    int64_t cut = budgets_cut(budgets, place);
    return (struct trim_order){.cut = cut, .overdue = cut};
}

/* Sizes are judged after compaction, so that no more goes than has to. */
static void compact_and_trim(struct collection *collection, const struct place *place)
{
    const struct rules *rules = rules_for(place->home);
    struct trim_order order = order_by_age(collection, rules);
    order.effort = collection_effort(collection);
    trim_place(collection, place, order);
    bool is_over = rules->of[RULE_MAX_LOG_SIZE].is_on || rules->of[RULE_MAX_RATIO].is_on;
    for (int round = 0; is_over && round < ROUND_LIMIT; round++) {
        uint64_t before = place_space(place);
        is_over = trim_place(collection, place, (struct trim_order){.weighs_names = true}) &&
                  (place_space(place) != before || !collection->status);
    }
}

static void rehearse(struct collection *collection, struct budgets *budgets)
{
    budgets_advance(budgets);
    for (size_t i = 0; i < budgets->scope->count; i++) {
        const struct place *place = &budgets->scope->places[i];
        int64_t cut =
            MAX(order_by_age(collection, rules_for(place->home)).cut, budgets_cut(budgets, i));
        trim_place(collection, place,
                   (struct trim_order){.cut = cut, .overdue = cut, .weighs_names = true});
    }
    report_losses(collection);
}

static void perform(struct collection *collection, struct budgets *budgets)
{
    const struct scope *scope = budgets->scope;
    const struct place *places = scope->places;
    drafts_clear_away();
    for (size_t i = 0; i < scope->count; i++)
        trim_prepare(collection, &places[i], order_by_age(collection, rules_for(places[i].home)));
    for (size_t i = 0; i < scope->count; i++)
        compact_and_trim(collection, &places[i]);
    for (int round = 0; round < ROUND_LIMIT && budgets_advance(budgets); round++) {
        for (size_t i = 0; i < scope->count; i++)
            if (budgets_cut(budgets, i))
                trim_prepare(collection, &places[i], order_by_budget(budgets, i));
        for (size_t i = 0; i < scope->count; i++)
            if (budgets_cut(budgets, i))
                trim_place(collection, &places[i], order_by_budget(budgets, i));
    }
}

void collect(struct collection *collection, const struct scope *scope)
{
    block_cache_set_budget(CACHE_BUDGET);
    find_horizons(collection);
    collection->general_cut = order_by_age(collection, rules_for(NULL)).cut;
    struct budgets budgets;
    budgets_find(&budgets, collection, scope);
    if (collection->is_dry_run)
        rehearse(collection, &budgets);
    else
        perform(collection, &budgets);
    budgets_release(&budgets);
}

void collection_release(struct collection *collection)
{
    numbers_release(&collection->trimmed_paths);
    numbers_release(&collection->arrivals);
    numbers_release(&collection->heirs_trimmed);
}
