#include "cli/gc/cuts.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/gc/timeline.h"

enum {
    LEAST_RATIO_BASE = 4096, /* a file takes this much, however short it is */
    SPENT_FLOOR_LIMIT = 1000,
};

struct name_cut *cuts_find(struct name_cut *cuts, const char *name)
{
    struct name_cut *cut;
    HASH_FIND_STR(cuts, name, cut);
    return cut;
}

struct name_cut *cuts_claim(struct name_cut **cuts, const char *name)
{
    struct name_cut *cut = cuts_find(*cuts, name);
    if (cut)
        return cut;
    size_t length = strlen(name);
    cut = memory_zeroed(sizeof *cut + length + 1);
    memcpy(cut->name, name, length + 1);
    HASH_ADD_KEYPTR(hh, *cuts, cut->name, length, cut);
    return cut;
}

struct name_cut *cuts_taking(struct name_cut *cuts, const struct stored_record *stored)
{
    struct name_cut *cut = cuts_find(cuts, stored->record.name);
    return cut && stored_end_time(stored) <= cut->until ? cut : NULL;
}

/* What the rules make of one name. */
struct verdict {
    int64_t limit; /* its records up to this time may go */

    const struct retention_rule *size_rule; /* that it is over, or NULL */
    uint64_t excess;
    struct timeline timeline;
};

struct choice {
    struct survey *survey;
    const struct cut_order *order;
    struct home_reader *reader;
    struct verdict *verdicts; /* by the names' indices */
    struct name_cut *cuts;
    struct numbers *tombstones;
};

static const struct retention_rule *rule_of(const struct choice *choice, enum rule_kind kind)
{
    return &choice->order->retention->of[kind];
}

/* NULL for a name that has come since the survey, and for a floor. */
static struct verdict *verdict_on(const struct choice *choice, const struct record *record)
{
    const struct name_usage *usage = survey_find(choice->survey, record->name);
    return usage && record->kind != RECORD_FLOOR ? &choice->verdicts[usage->index] : NULL;
}

/* Finds the stricter of the two rules of size, and by how much the name is over it. */
static void weigh_name(const struct choice *choice, const struct name_usage *usage,
                       struct verdict *verdict)
{
    const struct retention_rule *rule = rule_of(choice, RULE_MAX_LOG_SIZE);
    const struct retention_rule *ratio = rule_of(choice, RULE_MAX_RATIO);
    double allowed = rule->value;
    if (ratio->is_on) {
        struct file_info live;
        bool exists = home_stat_live(choice->survey->home, usage->name, &live);
        uint64_t file_size = exists ? live.state.size : usage->last_size;
        double by_ratio = ratio->value * (double)MAX(file_size, LEAST_RATIO_BASE);
        if (!rule->is_on || by_ratio < allowed) {
            rule = ratio;
            allowed = by_ratio;
        }
    }
    if (rule->is_on && (double)usage->space > allowed) {
        verdict->size_rule = rule;
        verdict->excess = usage->space - (uint64_t)allowed;
    }
}

static void sample_record(void *context, const struct stored_record *stored, uint64_t space)
{
    struct verdict *verdict = verdict_on(context, &stored->record);
    if (verdict && verdict->size_rule)
        timeline_add(&verdict->timeline, stored_end_time(stored), space);
}

static void limit_by_size(struct choice *choice)
{
    bool is_any_over = false;
    for (const struct name_usage *usage = choice->survey->names; usage; usage = usage->hh.next) {
        struct verdict *verdict = &choice->verdicts[usage->index];
        /* Cutting a directory's name would take the history of all that was in it. */
        if (usage->name[0] && !usage->was_directory)
            weigh_name(choice, usage, verdict);
        is_any_over |= verdict->size_rule != NULL;
    }
    if (!is_any_over)
        return;
    survey_scan(choice->survey, sample_record, choice);
    for (size_t i = 0; i < choice->survey->name_count; i++) {
        struct verdict *verdict = &choice->verdicts[i];
        if (!verdict->size_rule)
            continue;
        int64_t cut = timeline_cut(&verdict->timeline, verdict->excess);
        verdict->limit = horizons_limit(choice->order->horizons, verdict->size_rule, cut);
        timeline_release(&verdict->timeline);
    }
}

/* Moves the limit that the other rules have set: on for max-versions, and back for min-versions. */
static int64_t limit_by_versions(const struct choice *choice, const struct name_usage *usage,
                                 int64_t limit)
{
    const struct retention_rule *most = rule_of(choice, RULE_MAX_VERSIONS);
    const struct retention_rule *least = rule_of(choice, RULE_MIN_VERSIONS);
    bool keeps_some = least->is_on && least->value > 0;
    if (usage->was_directory)
        return keeps_some ? 0 : limit;
    /* A version ends with a record, so most names are within the rule without being counted. */
    if (most->is_on && (double)usage->record_count > most->value) {
        int64_t cut =
            home_time_leaving_versions(choice->reader, usage->name, (uint64_t)most->value);
        cut = horizons_limit(choice->order->horizons, most, cut);
        limit = MAX(limit, cut);
    }
    if (keeps_some && limit >= usage->oldest) {
        int64_t cut =
            home_time_leaving_versions(choice->reader, usage->name, (uint64_t)least->value);
        limit = MIN(limit, cut);
    }
    return limit;
}

/* A keep relies on older images of what had not changed, so those are as young as it is. */
static int64_t limit_by_keeps(const struct choice *choice, const struct name_usage *usage,
                              int64_t limit, int64_t spared_from)
{
    if (limit < usage->oldest || spared_from == INT64_MAX)
        return limit;
    return MIN(limit, home_kept_since(choice->reader, usage->name, spared_from) - 1);
}

static bool is_overdue(const struct survey *survey, int64_t overdue)
{
    for (const struct name_usage *usage = survey->names; usage; usage = usage->hh.next)
        if (usage->oldest <= overdue)
            return true;
    return false;
}

/* Adds an empty cut for each name that has records within its limit. */
static void limit_names(struct choice *choice)
{
    const struct cut_order *order = choice->order;
    int64_t common_cut = is_overdue(choice->survey, order->overdue) ? order->cut : 0;
    if (order->weighs_names)
        limit_by_size(choice);
    for (const struct name_usage *usage = choice->survey->names; usage; usage = usage->hh.next) {
        struct verdict *verdict = &choice->verdicts[usage->index];
        int64_t by_age = limit_by_keeps(choice, usage, common_cut, common_cut);
        /* Records beneath a floor were left by a collection that was killed. */
        int64_t limit = MAX(verdict->limit, MAX(by_age, usage->floor));
        if (order->ledger)
            limit = MAX(limit, ledger_limit(order->ledger, order->home, usage->name));
        limit = limit_by_versions(choice, usage, limit);
        verdict->limit = limit_by_keeps(choice, usage, limit, order->horizons->snapshot);
        if (verdict->limit >= usage->oldest)
            cuts_claim(&choice->cuts, usage->name)->until = MAX(usage->oldest, usage->floor);
    }
}

static void add_to_cut(void *context, const struct stored_record *stored, uint64_t space)
{
    struct choice *choice = context;
    const struct record *record = &stored->record;
    const struct verdict *verdict = verdict_on(choice, record);
    if (!verdict || stored_end_time(stored) > verdict->limit)
        return;
    struct name_cut *cut = cuts_find(choice->cuts, record->name);
    if (!cut)
        return;
    cut->until = MAX(cut->until, stored_end_time(stored));
    cut->space += space;
    cut->has_departures |= record->kind == RECORD_RENAME_FROM && !S_ISDIR(record->before.mode);
    if (record->flags & FLAG_TOMBSTONE)
        numbers_add(choice->tombstones, record->number);
}

static bool has_spent_floor(const struct choice *choice, const struct name_usage *usage)
{
    bool has_only_old_floor = !usage->record_count && usage->floor <= choice->order->cut;
    struct file_info live;
    return usage->name[0] && has_only_old_floor &&
           !home_stat_live(choice->survey->home, usage->name, &live);
}

static void merge_spent_floors(struct choice *choice)
{
    const struct survey *survey = choice->survey;
    /* A floor for all names would also hide the old versions that min-versions keeps. */
    if (survey->name_count <= SPENT_FLOOR_LIMIT || rule_of(choice, RULE_MIN_VERSIONS)->value > 0)
        return;
    size_t count = 0;
    for (const struct name_usage *usage = survey->names; usage; usage = usage->hh.next)
        count += has_spent_floor(choice, usage);
    if (count <= SPENT_FLOOR_LIMIT)
        return;
    assert(!survey->home->only_name);
    const struct name_usage *all = survey_find(survey, "");
    struct name_cut *merged = cuts_claim(&choice->cuts, "");
    merged->kind = CUT_MERGED_FLOOR;
    merged->until = MAX(merged->until, all ? all->floor : 0);
    for (const struct name_usage *usage = survey->names; usage; usage = usage->hh.next) {
        if (!has_spent_floor(choice, usage))
            continue;
        struct name_cut *spent = cuts_claim(&choice->cuts, usage->name);
        spent->kind = CUT_SPENT_FLOOR;
        spent->until = usage->floor;
        merged->until = MAX(merged->until, usage->floor);
    }
}

struct name_cut *cuts_choose(struct survey *survey, const struct cut_order *order,
                             struct home_reader *reader, struct numbers *tombstones)
{
    if (order->retention->is_broken)
        return NULL;
    struct choice choice = {
        .survey = survey, .order = order, .reader = reader, .tombstones = tombstones};
    choice.verdicts = memory_zeroed(survey->name_count * sizeof *choice.verdicts);
    limit_names(&choice);
    if (choice.cuts)
        survey_scan(survey, add_to_cut, &choice);
    merge_spent_floors(&choice);
    free(choice.verdicts);
    return choice.cuts;
}
