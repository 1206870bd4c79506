#include "cli/gc/budgets.h"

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
    size_t budgets[BUDGET_KINDS];
    size_t count;
};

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

void budgets_find(struct budgets *budgets, struct collection *collection, const struct scope *scope)
{
    *budgets = (struct budgets){.collection = collection, .scope = scope};
    budgets->shares = memory_zeroed((scope->count + 1) * sizeof *budgets->shares);
    for (size_t i = 0; i < scope->count && !collection->is_partial; i++) {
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

bool budgets_advance(struct budgets *budgets)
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

int64_t budgets_cut(const struct budgets *budgets, size_t place)
{
    int64_t cut = 0;
    for (size_t i = 0; i < budgets->shares[place].count; i++)
        cut = MAX(cut, budgets->all[budgets->shares[place].budgets[i]].cut);
    return cut;
}

void budgets_release(struct budgets *budgets)
{
    free(budgets->all);
    free(budgets->shares);
    *budgets = (struct budgets){0};
}
