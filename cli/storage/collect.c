#include "cli/storage/collect.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/statvfs.h>

#include "cli/history/journal.h"
#include "cli/history/path.h"
#include "cli/history/segment_format.h"
#include "cli/storage/draft.h"
#include "cli/storage/timeline.h"
#include "cli/storage/trim.h"
#include "cli/support/message.h"
#include "cli/support/snapshots.h"

enum {
    /* Versions share bytes, so a cut may free less than it seemed to, and is then made again. */
    ROUND_LIMIT = 64,
    /* In the background, limits are given this fraction as slack, so that rewrites are rare. */
    SLACK_FRACTION = 10,
    SMALL_DISK_FRACTION = 10,
    CACHE_BUDGET = 96 * 1024 * 1024,
};

/* A limit that many places share: max-total for all under one config, min-free for one disk. */
struct budget {
    enum rule_kind kind;
    const struct rule *rule;
    uint64_t device;
    const char *home; /* any that it covers */
    uint64_t used;
    uint64_t excess;
    int64_t cut;
    struct timeline timeline;
};

/* The budgets that one place counts against: at most one of each kind. */
struct share {
    size_t budgets[2];
    size_t count;
};

struct budgets {
    struct collection *collection;
    const struct scope *scope;
    struct budget *all;
    size_t count;
    struct share *shares; /* for each place */
    const struct share *current;
};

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

uint64_t free_space_shortfall(const char *path, const struct rule *min_free)
{
    struct statvfs disk;
    if (!min_free->is_on || statvfs(path, &disk) != 0 || !disk.f_blocks)
        return 0;
    uint64_t wanted = (uint64_t)min_free->value;
    /* The default would leave no room at all for history on a small disk. */
    if (!min_free->origin)
        wanted = MIN(wanted, (uint64_t)disk.f_blocks * disk.f_frsize / SMALL_DISK_FRACTION);
    uint64_t available = (uint64_t)disk.f_bavail * disk.f_frsize;
    return wanted > available ? wanted - available : 0;
}

static void join_budget(struct budgets *budgets, size_t place, struct budget wanted)
{
    size_t i = 0;
    while (i < budgets->count &&
           (budgets->all[i].kind != wanted.kind || budgets->all[i].device != wanted.device ||
            budgets->all[i].rule->origin != wanted.rule->origin))
        i++;
    if (i == budgets->count)
        ARRAY_PUSH(budgets->all, budgets->count, wanted);
    budgets->shares[place].budgets[budgets->shares[place].count++] = i;
}

static void find_budgets(struct budgets *budgets)
{
    const struct scope *scope = budgets->scope;
    budgets->shares = memory_zeroed((scope->count + 1) * sizeof *budgets->shares);
    for (size_t i = 0; i < scope->count && !budgets->collection->is_partial; i++) {
        const char *home = scope->places[i].home;
        const struct rules *rules = rules_for(home);
        struct file_info info;
        if (rules->is_broken || path_stat(home, &info) != 0)
            continue;
        for (enum rule_kind kind = RULE_MAX_TOTAL; kind <= RULE_MIN_FREE; kind++)
            if (rules->of[kind].is_on)
                join_budget(budgets, i,
                            (struct budget){.kind = kind,
                                            .rule = &rules->of[kind],
                                            .device = kind == RULE_MIN_FREE ? info.device : 0,
                                            .home = home});
    }
}

static bool measure_excess(struct budgets *budgets)
{
    for (size_t i = 0; i < budgets->count; i++)
        budgets->all[i].used = 0;
    for (size_t i = 0; i < budgets->scope->count; i++) {
        const struct share *share = &budgets->shares[i];
        uint64_t space = share->count ? place_space(&budgets->scope->places[i]) : 0;
        for (size_t j = 0; j < share->count; j++)
            budgets->all[share->budgets[j]].used += space;
    }
    bool is_any_over = false;
    for (struct budget *budget = budgets->all; budget < budgets->all + budgets->count; budget++) {
        uint64_t limit = (uint64_t)budget->rule->value;
        if (budget->kind == RULE_MIN_FREE)
            budget->excess = free_space_shortfall(budget->home, budget->rule);
        else
            budget->excess = budget->used > limit ? budget->used - limit : 0;
        if (budget->excess && budget->kind == RULE_MAX_TOTAL && budgets->collection->is_automatic)
            budget->excess += limit / SLACK_FRACTION;
        is_any_over |= budget->excess > 0;
    }
    return is_any_over;
}

static void sample_record(void *context, const struct stored_record *stored, uint64_t space)
{
    const struct budgets *budgets = context;
    for (size_t i = 0; i < budgets->current->count; i++) {
        struct budget *budget = &budgets->all[budgets->current->budgets[i]];
        /* What an earlier cut left is protected, and can't be counted on. */
        if (budget->excess && stored->record.kind != RECORD_FLOOR &&
            stored_end_time(stored) > budget->cut)
            timeline_add(&budget->timeline, stored_end_time(stored), space);
    }
}

/* Moves each overdrawn budget's cut on by as much as should mend it. False if none could move. */
static bool advance_cuts(struct budgets *budgets)
{
    if (!budgets->count || !measure_excess(budgets))
        return false;
    for (size_t i = 0; i < budgets->scope->count; i++) {
        struct place_files files = place_list(&budgets->scope->places[i]);
        budgets->current = &budgets->shares[i];
        place_scan(&budgets->scope->places[i], &files, sample_record, budgets);
        place_files_release(&files);
    }
    bool has_advanced = false;
    for (struct budget *budget = budgets->all; budget < budgets->all + budgets->count; budget++) {
        int64_t cut = collection_limit(budgets->collection, budget->rule,
                                       timeline_cut(&budget->timeline, budget->excess));
        timeline_release(&budget->timeline);
        has_advanced |= cut > budget->cut;
        budget->cut = MAX(budget->cut, cut);
        if (budget->kind == RULE_MAX_TOTAL &&
            budget->rule->origin == rules_for(NULL)->of[RULE_MAX_TOTAL].origin)
            budgets->collection->general_cut = MAX(budgets->collection->general_cut, cut);
    }
    return has_advanced;
}

static int64_t budget_cut(const struct budgets *budgets, size_t place)
{
    int64_t cut = 0;
    for (size_t i = 0; budgets->count && i < budgets->shares[place].count; i++)
        cut = MAX(cut, budgets->all[budgets->shares[place].budgets[i]].cut);
    return cut;
}

static struct trim_order order_by_budget(const struct budgets *budgets, size_t place)
{
    int64_t cut = budget_cut(budgets, place);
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
    advance_cuts(budgets);
    for (size_t i = 0; i < budgets->scope->count; i++) {
        const struct place *place = &budgets->scope->places[i];
        int64_t cut =
            MAX(order_by_age(collection, rules_for(place->home)).cut, budget_cut(budgets, i));
        trim_place(collection, place,
                   (struct trim_order){.cut = cut, .overdue = cut, .weighs_names = true});
    }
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
    for (int round = 0; round < ROUND_LIMIT && advance_cuts(budgets); round++) {
        for (size_t i = 0; i < scope->count; i++)
            if (budget_cut(budgets, i))
                trim_prepare(collection, &places[i], order_by_budget(budgets, i));
        for (size_t i = 0; i < scope->count; i++)
            if (budget_cut(budgets, i))
                trim_place(collection, &places[i], order_by_budget(budgets, i));
    }
}

void collect(struct collection *collection, const struct scope *scope)
{
    block_cache_set_budget(CACHE_BUDGET);
    find_horizons(collection);
    collection->general_cut = order_by_age(collection, rules_for(NULL)).cut;
    struct budgets budgets = {.collection = collection, .scope = scope};
    find_budgets(&budgets);
    if (collection->is_dry_run)
        rehearse(collection, &budgets);
    else
        perform(collection, &budgets);
    free(budgets.all);
    free(budgets.shares);
}

void collection_release(struct collection *collection)
{
    numbers_release(&collection->trimmed_paths);
}
