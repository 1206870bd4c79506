#include "cli/gc/budgets.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/statvfs.h>

#include "cli/base/path.h"
#include "cli/gc/timeline.h"

enum {
    SMALL_DISK_FRACTION = 10,
    BUDGET_KINDS = RULE_MIN_FREE - RULE_MAX_TOTAL + 1,
};

struct budget {
    enum rule_kind kind;
    const struct retention_rule *rule;
    uint64_t device;  /* for min-free; else 0 */
    const char *home; /* any that it covers */
    uint64_t used;
    uint64_t excess;
    int64_t cut;
    struct timeline timeline;
};

/* The budgets that one home counts against: at most one of each kind. */
struct budget_share {
    size_t budgets[BUDGET_KINDS];
    size_t count;
};

uint64_t free_space_shortfall(const char *path, const struct retention_rule *min_free)
{
    struct statvfs disk;
    if (!min_free->is_on || statvfs(path, &disk) != 0 || !disk.f_blocks)
        return 0;
    uint64_t wanted = (uint64_t)min_free->value;
    /* The default would leave no space at all for history on a small disk. */
    if (!min_free->origin)
        wanted = MIN(wanted, (uint64_t)disk.f_blocks * disk.f_frsize / SMALL_DISK_FRACTION);
    uint64_t available = (uint64_t)disk.f_bavail * disk.f_frsize;
    return wanted > available ? wanted - available : 0;
}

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
    *budgets = (struct budgets){.scope = scope};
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

static uint64_t excess_of(const struct budget *budget, bool with_slack)
{
    if (budget->kind == RULE_MIN_FREE)
        return free_space_shortfall(budget->home, budget->rule);
    uint64_t limit = (uint64_t)budget->rule->value;
    if (budget->used <= limit)
        return 0;
    return budget->used - limit + (with_slack ? limit / SLACK_FRACTION : 0);
}

/* Returns whether any budget is overdrawn. */
static bool measure_excess(struct budgets *budgets, bool with_slack)
{
    for (size_t i = 0; i < budgets->count; i++)
        budgets->all[i].used = 0;
    for (size_t i = 0; i < budgets->scope->count; i++) {
        const struct budget_share *share = &budgets->shares[i];
        uint64_t space = share->count ? home_space(&budgets->scope->homes[i]) : 0;
        for (size_t j = 0; j < share->count; j++)
            budgets->all[share->budgets[j]].used += space;
    }
    bool is_any_over = false;
    for (size_t i = 0; i < budgets->count; i++) {
        budgets->all[i].excess = excess_of(&budgets->all[i], with_slack);
        is_any_over |= budgets->all[i].excess > 0;
    }
    return is_any_over;
}

struct sampling {
    struct budget *all;
    const struct budget_share *share;
};

static void sample_record(void *context, const struct stored_record *stored, uint64_t space)
{
    const struct sampling *sampling = context;
    int64_t time = stored_end_time(stored);
    if (stored->record.kind == RECORD_FLOOR)
        return;
    for (size_t i = 0; i < sampling->share->count; i++) {
        struct budget *budget = &sampling->all[sampling->share->budgets[i]];
        /* A record that outlived an earlier cut is kept by another rule, and frees nothing. */
        if (budget->excess && time > budget->cut)
            timeline_add(&budget->timeline, time, space);
    }
}

bool budgets_advance(struct budgets *budgets, struct horizons *horizons)
{
    if (!budgets->count || !measure_excess(budgets, horizons->is_automatic))
        return false;
    for (size_t i = 0; i < budgets->scope->count; i++) {
        const struct home *home = &budgets->scope->homes[i];
        struct home_files files = home_list(home);
        home_scan(home, &files, sample_record,
                  &(struct sampling){budgets->all, &budgets->shares[i]});
        home_files_release(&files);
    }
    bool has_advanced = false;
    for (size_t i = 0; i < budgets->count; i++) {
        struct budget *budget = &budgets->all[i];
        int64_t cut = timeline_cut(&budget->timeline, budget->excess);
        cut = horizons_limit(horizons, budget->rule, cut);
        timeline_release(&budget->timeline);
        has_advanced |= cut > budget->cut;
        budget->cut = MAX(budget->cut, cut);
    }
    return has_advanced;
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
    free(budgets->all);
    free(budgets->shares);
    *budgets = (struct budgets){0};
}
