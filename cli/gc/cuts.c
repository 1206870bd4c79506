#include "cli/gc/cuts.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/home_reader.h"

enum {
    LEAST_RATIO_BASE = 4096, /* a file takes this much, however short it is */
    SPENT_FLOOR_LIMIT = 1000,
};

struct decision {
    struct collection *collection;
    struct tally *tally;
    const struct rules *rules;
    struct arena *arena;
    struct history *history; /* opened when it is first needed */
};

static struct name_trim *trim_of(struct decision *decision, struct name_tally *name)
{
    if (!name->trim)
        name->trim = arena_zeroed(decision->arena, sizeof *name->trim);
    return name->trim;
}

static void cut_at(struct decision *decision, struct name_tally *name, int64_t cut)
{
    if (cut >= name->oldest)
        trim_of(decision, name)->cut = MAX(trim_of(decision, name)->cut, cut);
}

static struct history *history_of(struct decision *decision)
{
    if (!decision->history)
        decision->history = history_open();
    return decision->history;
}

static int64_t cut_leaving(struct decision *decision, const struct name_tally *name,
                           const struct rule *rule)
{
    return cut_leaving_versions(history_of(decision), decision->tally->place, name->name,
                                (uint64_t)rule->value);
}

static int stat_name(const struct place *place, const char *name, struct file_info *info)
{
    char *path = path_join(place->directory, name);
    int error = place->is_entombed ? -ENOENT : path_stat(path, info);
    free(path);
    return error;
}

/* The stricter of the two rules of size, or NULL. */
static const struct rule *size_rule(const struct decision *decision, const struct name_tally *name,
                                    double *limit)
{
    const struct rule *size = &decision->rules->of[RULE_MAX_LOG_SIZE];
    const struct rule *ratio = &decision->rules->of[RULE_MAX_RATIO];
    *limit = size->value;
    if (!ratio->is_on)
        return size->is_on ? size : NULL;
    struct file_info live;
    bool exists = stat_name(decision->tally->place, name->name, &live) == 0;
    double allowed =
        ratio->value * (double)MAX(exists ? live.state.size : name->last_size, LEAST_RATIO_BASE);
    if (size->is_on && size->value <= allowed)
        return size;
    *limit = allowed;
    return ratio;
}

static void sample_record(void *context, const struct stored_record *stored, uint64_t space)
{
    const struct name_tally *name = tally_find(context, stored->record.name);
    if (name && name->trim && name->trim->excess && stored->record.kind != RECORD_FLOOR)
        timeline_add(&name->trim->timeline, stored_end_time(stored), space);
}

static void cut_by_size(struct decision *decision)
{
    struct tally *tally = decision->tally;
    double limit;
    bool is_any_over = false;
    for (struct name_tally *name = tally->names; name; name = name->hh.next) {
        /* Cutting a directory's name would take the history of all that is beneath it. */
        if (!name->name[0] || name->was_directory || !size_rule(decision, name, &limit) ||
            (double)name->space <= limit)
            continue;
        trim_of(decision, name)->excess = name->space - (uint64_t)limit;
        is_any_over = true;
    }
    if (is_any_over)
        tally_scan(tally, sample_record, tally);
    for (struct name_tally *name = tally->names; name; name = name->hh.next) {
        if (!name->trim || !name->trim->excess)
            continue;
        int64_t cut = timeline_cut(&name->trim->timeline, name->trim->excess);
        timeline_release(&name->trim->timeline);
        cut_at(decision, name,
               collection_limit(decision->collection, size_rule(decision, name, &limit), cut));
    }
}

static void cut_by_versions(struct decision *decision, struct name_tally *name)
{
    const struct rule *most = &decision->rules->of[RULE_MAX_VERSIONS];
    const struct rule *least = &decision->rules->of[RULE_MIN_VERSIONS];
    if (most->is_on && !name->was_directory && (double)name->record_count > most->value)
        cut_at(decision, name,
               collection_limit(decision->collection, most, cut_leaving(decision, name, most)));
    if (name->trim && least->is_on && least->value > 0)
        name->trim->cut =
            name->was_directory ? 0 : MIN(name->trim->cut, cut_leaving(decision, name, least));
    if (name->trim && name->trim->cut < name->oldest)
        name->trim = NULL;
}

bool trim_drops(const struct name_trim *trim, const struct stored_record *stored)
{
    if (!trim)
        return false;
    if (stored->record.kind == RECORD_FLOOR)
        return stored->record.time <= trim->last_dropped;
    return stored_end_time(stored) <= trim->cut;
}

/* A file that got its first name by a rename loses its earlier past too, and needs a floor. */
static void follow_departure(void *context, const struct stored_record *stored, uint64_t space)
{
    (void)space;
    struct decision *decision = context;
    const struct record *record = &stored->record;
    if (record->kind != RECORD_RENAME_FROM)
        return;
    struct tally *tally = decision->tally;
    const struct name_tally *name = tally_find(tally, record->name);
    if (!name || !trim_drops(name->trim, stored) || S_ISDIR(record->before.mode))
        return;
    struct name_tally *neighbour = tally_find(tally, record->peer);
    if (neighbour && neighbour->oldest == record->time)
        cut_at(decision, neighbour, record->time);
    if (strchr(record->peer, '/')) {
        struct heir *heir = arena_zeroed(decision->arena, sizeof *heir);
        *heir =
            (struct heir){arena_string(decision->arena, record->peer), record->time, tally->heirs};
        tally->heirs = heir;
    }
}

static void measure_drop(void *context, const struct stored_record *stored, uint64_t space)
{
    const struct name_tally *name = tally_find(context, stored->record.name);
    if (!name || stored->record.kind == RECORD_FLOOR || !trim_drops(name->trim, stored))
        return;
    name->trim->last_dropped = MAX(name->trim->last_dropped, stored_end_time(stored));
    name->trim->space += space;
}

static bool is_spent(const struct tally *tally, const struct name_tally *name, int64_t cut)
{
    struct file_info live;
    return name->name[0] && !name->record_count && name->floor <= cut &&
           stat_name(tally->place, name->name, &live) != 0;
}

/* Names that came and went would otherwise leave floors without end. */
static void merge_spent_floors(struct decision *decision, int64_t cut)
{
    struct tally *tally = decision->tally;
    if (tally->place->only_name || decision->rules->of[RULE_MIN_VERSIONS].value > 0)
        return;
    size_t count = 0;
    for (struct name_tally *name = tally->names; name; name = name->hh.next)
        count += is_spent(tally, name, cut);
    if (count <= SPENT_FLOOR_LIMIT)
        return;
    struct name_trim *all = trim_of(decision, tally_name(tally, ""));
    for (struct name_tally *name = tally->names; name; name = name->hh.next) {
        if (!is_spent(tally, name, cut))
            continue;
        *trim_of(decision, name) =
            (struct name_trim){.last_dropped = name->floor, .is_spent = true};
        all->last_dropped = MAX(all->last_dropped, name->floor);
    }
    all->floor_in_catalog = true;
}

static bool is_due(const struct tally *tally, int64_t overdue)
{
    for (const struct name_tally *name = tally->names; name; name = name->hh.next)
        if (name->oldest <= overdue)
            return true;
    return false;
}

/* A floor with the wrong count would renumber every version that is kept. */
static bool number_floor(struct decision *decision, const struct name_tally *name)
{
    struct name_trim *trim = name->trim;
    if (trim->is_spent || decision->collection->is_dry_run)
        return true;
    trim->last_dropped = MAX(trim->last_dropped, name->floor);
    bool is_counted = versions_ended_by(history_of(decision), decision->tally->place, name->name,
                                        trim->last_dropped, &trim->versions);
    trim->versions = MAX(trim->versions, name->floor_versions);
    return is_counted;
}

static bool settle_floors(struct decision *decision)
{
    bool is_any_cut = false;
    for (struct name_tally *name = decision->tally->names; name; name = name->hh.next) {
        if (name->trim && (!name->trim->last_dropped || !number_floor(decision, name)))
            name->trim = NULL;
        is_any_cut |= name->trim != NULL;
    }
    return is_any_cut;
}

static bool cut_arrivals(struct decision *decision, const struct numbers *arrivals)
{
    bool is_any_cut = false;
    for (struct name_tally *name = decision->tally->names; name; name = name->hh.next) {
        if (numbers_have(arrivals, (uint64_t)name->oldest))
            cut_at(decision, name, name->oldest);
        is_any_cut |= name->trim != NULL;
    }
    return is_any_cut;
}

static bool cut_by_rules(struct decision *decision, struct trim_order order)
{
    struct tally *tally = decision->tally;
    int64_t cut = is_due(tally, order.overdue) ? order.cut : 0;
    if (order.weighs_names)
        cut_by_size(decision);
    bool is_any_cut = false;
    for (struct name_tally *name = tally->names; name; name = name->hh.next) {
        /* Records beneath a floor are left by a collection that was killed. */
        cut_at(decision, name, MAX(cut, name->floor));
        cut_by_versions(decision, name);
        is_any_cut |= name->trim != NULL;
    }
    if (is_any_cut)
        tally_scan(tally, follow_departure, decision);
    return is_any_cut;
}

bool cuts_decide(struct collection *collection, struct tally *tally, struct trim_order order,
                 struct arena *arena)
{
    struct decision decision = {collection, tally, rules_for(tally->place->home), arena, NULL};
    if (decision.rules->is_broken)
        return false;
    bool is_any_cut =
        order.arrivals ? cut_arrivals(&decision, order.arrivals) : cut_by_rules(&decision, order);
    if (is_any_cut)
        tally_scan(tally, measure_drop, tally);
    merge_spent_floors(&decision, order.cut);
    is_any_cut = !tally_has_fault(tally) && settle_floors(&decision);
    if (decision.history && history_fault(decision.history))
        tally->error = history_fault(decision.history);
    history_close(decision.history);
    return is_any_cut && !tally_has_fault(tally);
}
