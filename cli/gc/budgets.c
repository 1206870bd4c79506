#include "cli/gc/budgets.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/statvfs.h>

#include "cli/base/path.h"
#include "room.h"

enum {
    SMALL_DISK_FRACTION = 10,
    BUDGET_KINDS = RULE_MIN_FREE - RULE_MAX_TOTAL + 1,
    /* What is less than this fraction of a need hardly helps, and of a limit hardly burdens it. */
    MINOR_FRACTION = 10,
    /* On a disk, a run is long if its in-between states take this fraction of what is free. */
    FREE_SPACE_FRACTION = 4,
    LEAST_LONG_RUN = 256 * 1024,
};

struct budget {
    enum rule_kind kind;
    const struct retention_rule *rule;
    uint64_t device;  /* for min-free; else 0 */
    const char *home; /* any that it covers */

    /* As last measured. */
    uint64_t used;
    uint64_t excess;
    uint64_t to_thin;  /* how much of the in-between states should go */
    uint64_t long_run; /* how much of them makes a run long */

    uint64_t largest_excess;
    /* How far each source has been taken. What outlived that is kept by another rule. */
    int64_t rebuildable_cut;
    int64_t thinning_cut;
    int64_t cut;
};

/* The budgets that one home counts against: at most one of each kind. */
struct budget_share {
    size_t budgets[BUDGET_KINDS];
    size_t count;
};

static bool is_same_budget(const struct budget *first, const struct budget *second)
{
    return first->kind == second->kind && first->device == second->device &&
           first->rule->origin == second->rule->origin;
}

static void join_budget(struct budgets *budgets, struct budget_share *share, struct budget wanted)
{
    size_t i = 0;
    while (i < budgets->count && !is_same_budget(&budgets->all[i], &wanted))
        i++;
    if (i == budgets->count)
        ARRAY_PUSH(budgets->all, budgets->count, wanted);
    assert(share->count < BUDGET_KINDS);
    share->budgets[share->count++] = i;
}

void budgets_find(struct budgets *budgets, const struct scope *scope,
                  struct retention_config *config)
{
    *budgets = (struct budgets){.scope = scope, .config = config};
    budgets->shares = memory_zeroed(scope->count * sizeof *budgets->shares);
    for (size_t i = 0; i < scope->count; i++) {
        const char *home = scope->homes[i].path;
        const struct retention *retention = retention_for(config, home);
        struct file_info info;
        if (retention->is_broken || path_stat(home, &info) != 0)
            continue;
        for (enum rule_kind kind = RULE_MAX_TOTAL; kind <= RULE_MIN_FREE; kind++) {
            struct budget budget = {.kind = kind, .rule = &retention->of[kind], .home = home};
            if (kind == RULE_MIN_FREE)
                budget.device = info.device;
            if (budget.rule->is_on)
                join_budget(budgets, &budgets->shares[i], budget);
        }
    }
}

static void measure_disk(struct budget *budget, bool is_automatic)
{
    struct statvfs disk;
    if (statvfs(budget->home, &disk) != 0)
        return;
    uint64_t size = (uint64_t)disk.f_blocks * disk.f_frsize;
    uint64_t available = (uint64_t)disk.f_bavail * disk.f_frsize;
    uint64_t wanted = size ? (uint64_t)budget->rule->value : 0;
    /* The default would leave no space at all for history on a small disk. */
    if (!budget->rule->origin)
        wanted = MIN(wanted, size / SMALL_DISK_FRACTION);
    budget->excess = budget->to_thin = wanted > available ? wanted - available : 0;
    /* A log that is being written must be copied to be thinned, so little of it may be left. */
    if (is_automatic && available < MAX(wanted, room_reserve(size)))
        budget->to_thin = UINT64_MAX;
    uint64_t burden = MIN(budget->used / MINOR_FRACTION, available / FREE_SPACE_FRACTION);
    budget->long_run = MAX(burden, LEAST_LONG_RUN);
}

static void measure_total(struct budget *budget, bool is_automatic)
{
    uint64_t limit = (uint64_t)budget->rule->value;
    if (budget->used <= limit)
        return;
    uint64_t over = budget->used - limit;
    budget->excess = over + (is_automatic ? limit / SLACK_FRACTION : 0);
    /* A run that goes on would soon be over again, and each thinning copies what it keeps. */
    budget->to_thin = over + (is_automatic ? limit / 2 : 0);
    budget->long_run = limit / MINOR_FRACTION;
}

/* Returns whether any budget wants something taken. */
static bool measure(struct budgets *budgets, bool is_automatic)
{
    for (size_t i = 0; i < budgets->count; i++)
        budgets->all[i].used = budgets->all[i].excess = budgets->all[i].to_thin = 0;
    for (size_t i = 0; budgets->count && i < budgets->scope->count; i++) {
        const struct budget_share *share = &budgets->shares[i];
        uint64_t space = share->count ? home_space(&budgets->scope->homes[i]) : 0;
        for (size_t j = 0; j < share->count; j++)
            budgets->all[share->budgets[j]].used += space;
    }
    bool is_any_over = false;
    for (size_t i = 0; i < budgets->count; i++) {
        struct budget *budget = &budgets->all[i];
        (budget->kind == RULE_MIN_FREE ? measure_disk : measure_total)(budget, is_automatic);
        budget->largest_excess = MAX(budget->largest_excess, budget->excess);
        is_any_over |= budget->to_thin > 0;
    }
    return is_any_over;
}

bool budgets_are_pressing(const struct scope *scope, struct retention_config *config)
{
    struct budgets budgets;
    budgets_find(&budgets, scope, config);
    bool is_any_over = measure(&budgets, true);
    budgets_release(&budgets);
    return is_any_over;
}

/* The choice for one budget in one round. */
struct choosing {
    struct budgets *budgets;
    struct budget *budget;
    int64_t horizon;
    bool takes_only_rebuildable;
};

static bool covers(const struct choosing *choosing, size_t home)
{
    const struct budget_share *share = &choosing->budgets->shares[home];
    for (size_t i = 0; i < share->count; i++)
        if (&choosing->budgets->all[share->budgets[i]] == choosing->budget)
            return true;
    return false;
}

static bool is_candidate(const struct choosing *choosing, const struct holding *holding)
{
    return covers(choosing, holding->home) &&
           (holding->is_rebuildable || !choosing->takes_only_rebuildable);
}

static uint64_t weigh_candidates(const struct choosing *choosing, struct time_span span)
{
    const struct ledger *ledger = &choosing->budgets->ledger;
    uint64_t total = 0;
    for (size_t i = 0; i < ledger->count; i++)
        ledger->holdings[i]->weight = 0;
    for (size_t i = 0; i < ledger->count; i++) {
        const struct holding *holding = ledger->holdings[i];
        uint64_t space =
            is_candidate(choosing, holding) ? timeline_space(&holding->timeline, span) : 0;
        holding->whole->weight += space;
        total += space;
    }
    return total;
}

/* Takes the weight from the lightest wholes, as many as weigh less than `allowance` together. */
static void spare_lightest(const struct ledger *ledger, uint64_t allowance)
{
    size_t count;
    struct holding **ranked = ledger_rank(ledger, &count);
    while (count-- > 0 && ranked[count]->weight < allowance) {
        allowance -= ranked[count]->weight;
        ranked[count]->weight = 0;
    }
    free(ranked);
}

/* Ends the span where the candidates that have weight make up the excess. Returns their space. */
static uint64_t shorten_to_excess(const struct choosing *choosing, struct time_span *span)
{
    const struct ledger *ledger = &choosing->budgets->ledger;
    struct timeline all = {0};
    for (size_t i = 0; i < ledger->count; i++)
        if (ledger->holdings[i]->whole->weight && is_candidate(choosing, ledger->holdings[i]))
            timeline_merge(&all, &ledger->holdings[i]->timeline, *span);
    span->until = timeline_cut(&all, choosing->budget->excess);
    uint64_t space = timeline_space(&all, *span);
    timeline_release(&all);
    return space;
}

/* Moves `cut` on, and returns the space that it chose. */
static uint64_t choose_oldest(const struct choosing *choosing, int64_t *cut)
{
    const struct ledger *ledger = &choosing->budgets->ledger;
    struct time_span span = {*cut, choosing->horizon};
    if (!choosing->budget->excess || !weigh_candidates(choosing, span))
        return 0;
    /* One large file may free far more than is needed, and then nothing small beside it helps. */
    struct time_span trial = span;
    uint64_t gain = shorten_to_excess(choosing, &trial);
    spare_lightest(ledger, MAX(gain, choosing->budget->largest_excess) / MINOR_FRACTION);
    uint64_t space = shorten_to_excess(choosing, &span);
    for (size_t i = 0; i < ledger->count; i++) {
        struct holding *holding = ledger->holdings[i];
        if (holding->whole->weight && is_candidate(choosing, holding))
            holding->until = MAX(holding->until, span.until);
    }
    *cut = MAX(*cut, span.until);
    return space;
}

/* The runs whose in-between states weigh much on the budget. */
static struct numbers find_long_runs(const struct choosing *choosing)
{
    const struct interims *interims = &choosing->budgets->interims;
    struct numbers long_runs = {0};
    struct numbers weights = {0};
    struct arena arena = {0};
    for (size_t i = 0; i < interims->count; i++) {
        const struct interim *interim = &interims->list[i];
        if (!covers(choosing, interim->home))
            continue;
        uint64_t *weight = numbers_find(&weights, interim->run);
        if (!weight)
            weight = numbers_claim(&weights, interim->run, arena_zeroed(&arena, sizeof *weight));
        *weight += interim->space;
        if (*weight >= choosing->budget->long_run)
            numbers_add(&long_runs, interim->run);
    }
    numbers_release(&weights);
    arena_release(&arena);
    return long_runs;
}

enum budgets_state budgets_examine(const struct scope *scope, struct retention_config *config)
{
    struct budgets budgets;
    budgets_find(&budgets, scope, config);
    enum budgets_state state = measure(&budgets, true) ? BUDGETS_OVERDRAWN : BUDGETS_MET;
    if (state == BUDGETS_OVERDRAWN)
        interims_find(&budgets.interims, scope, config, INT64_MAX);
    for (size_t i = 0; i < budgets.count; i++) {
        struct budget *budget = &budgets.all[i];
        /* Thinning copies what it keeps, so it must gain a fair part of that. */
        uint64_t least_gain = MAX(budget->used / MINOR_FRACTION, ROOM_CHECK_SPACING);
        budget->long_run = MAX(budget->long_run, least_gain);
        struct numbers long_runs =
            find_long_runs(&(struct choosing){.budgets = &budgets, .budget = budget});
        if (budget->to_thin && numbers_count(&long_runs))
            state = BUDGETS_NEED_THINNING;
        numbers_release(&long_runs);
    }
    budgets_release(&budgets);
    return state;
}

/* Returns the space that it chose. */
static uint64_t choose_interims(const struct choosing *choosing)
{
    struct budget *budget = choosing->budget;
    const struct interims *interims = &choosing->budgets->interims;
    struct numbers long_runs = find_long_runs(choosing);
    struct timeline all = {0};
    for (size_t i = 0; i < interims->count; i++) {
        const struct interim *interim = &interims->list[i];
        bool is_new = interim->time > budget->thinning_cut;
        if (is_new && covers(choosing, interim->home) && numbers_have(&long_runs, interim->run))
            timeline_add(&all, interim->time, interim->space);
    }
    int64_t cut = timeline_cut(&all, budget->to_thin);
    for (size_t i = 0; i < interims->count; i++) {
        struct interim *interim = &interims->list[i];
        interim->is_chosen |= interim->time <= cut && covers(choosing, interim->home) &&
                              numbers_have(&long_runs, interim->run);
    }
    uint64_t space = timeline_space(&all, (struct time_span){0, cut});
    budget->thinning_cut = MAX(budget->thinning_cut, cut);
    timeline_release(&all);
    numbers_release(&long_runs);
    return space;
}

/* For a budget that lacks so much after all that may be taken: notes what keeps the rest. */
static void note_held_back(const struct choosing *choosing, struct horizons *horizons,
                           uint64_t lacking)
{
    if (weigh_candidates(choosing, (struct time_span){choosing->horizon, INT64_MAX}))
        horizons_limit(horizons, choosing->budget->rule, INT64_MAX);
    uint64_t held = weigh_candidates(choosing, (struct time_span){horizons->snapshot, INT64_MAX});
    choosing->budgets->is_held_by_snapshot |= held > lacking / MINOR_FRACTION;
}

/* Returns whether it chose anything. */
static bool choose(struct budgets *budgets, struct budget *budget, struct horizons *horizons,
                   bool is_preview)
{
    struct horizons trial = *horizons;
    struct choosing choosing = {.budgets = budgets,
                                .budget = budget,
                                .horizon = horizons_limit(&trial, budget->rule, INT64_MAX),
                                .takes_only_rebuildable = true};
    uint64_t enough = is_preview ? budget->excess : 1;
    uint64_t space = choose_oldest(&choosing, &budget->rebuildable_cut);
    choosing.takes_only_rebuildable = false;
    if (space < enough)
        space += choose_interims(&choosing);
    if (space < enough)
        space += choose_oldest(&choosing, &budget->cut);
    if (space < enough && budget->excess)
        note_held_back(&choosing, horizons, budget->excess - space);
    return space > 0;
}

bool budgets_advance(struct budgets *budgets, struct horizons *horizons, bool is_preview)
{
    ledger_release(&budgets->ledger);
    interims_release(&budgets->interims);
    budgets->is_held_by_snapshot = false;
    if (!measure(budgets, horizons->is_automatic))
        return false;
    ledger_take(&budgets->ledger, budgets->scope);
    interims_find(&budgets->interims, budgets->scope, budgets->config,
                  horizons->is_urgent ? INT64_MAX : horizons->snapshot);
    bool has_chosen = false;
    for (size_t i = 0; i < budgets->count; i++)
        if (budgets->all[i].to_thin)
            has_chosen |= choose(budgets, &budgets->all[i], horizons, is_preview);
    return has_chosen;
}

int64_t budgets_cut(const struct budgets *budgets, size_t home)
{
    if (!budgets->count)
        return 0;
    const struct budget_share *share = &budgets->shares[home];
    int64_t cut = 0;
    for (size_t i = 0; i < share->count; i++)
        cut = MAX(cut, budgets->all[share->budgets[i]].cut);
    return cut;
}

int64_t budgets_total_cut(const struct budgets *budgets, const struct retention_rule *max_total)
{
    const struct budget wanted = {.kind = RULE_MAX_TOTAL, .rule = max_total};
    for (size_t i = 0; i < budgets->count; i++)
        if (is_same_budget(&budgets->all[i], &wanted))
            return budgets->all[i].cut;
    return 0;
}

void budgets_release(struct budgets *budgets)
{
    ledger_release(&budgets->ledger);
    interims_release(&budgets->interims);
    free(budgets->all);
    free(budgets->shares);
    *budgets = (struct budgets){0};
}
