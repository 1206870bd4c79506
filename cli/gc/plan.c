#include "cli/gc/plan.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/logfile/records.h"

void plan_hold_home(struct gc_plan *plan, struct home_plan *home, int error)
{
    home->progress = HOME_HELD;
    /* A log that has just gone was moved with its directory, and the next collection finds it. */
    if (failure_of(error) != FAILURE_ABSENT)
        problems_add(plan->problems, PROBLEM_FAILURE, "left the history in %s as it is: %s",
                     path_shortened(home->home.path), log_error_text(error));
}

static struct home_plan *push_home(struct gc_plan *plan, struct home home)
{
    struct home_plan *added = arena_zeroed(&plan->arena, sizeof *added);
    added->home = home;
    added->retention = retention_for(plan->config, home.path);
    ARRAY_PUSH(plan->homes, plan->count, added);
    if (!home.only_name && !home.error)
        strings_claim(&plan->whole_homes, home.path, added);
    return added;
}

static void enter_home(struct gc_plan *plan, const struct home_plan *home)
{
    home_reader_enter(&plan->reader, home->home.path, home->record_count, home->newest);
}

struct tombstone_claim {
    struct gc_plan *plan;
    struct home_plan *home;
};

static void claim_tombstone(void *context, uint64_t number)
{
    const struct tombstone_claim *claim = context;
    numbers_claim(&claim->plan->tombstones, number, claim->home);
}

void plan_add_home(struct gc_plan *plan, struct survey *survey, const struct cut_order *order)
{
    struct home_plan *home = push_home(plan, *survey->home);
    home->is_in_scope = true;
    home->record_count = survey->record_count;
    home->newest = survey->newest;
    enter_home(plan, home);
    struct numbers tombstones = {0};
    if (!survey_fault(survey))
        home->cuts = cuts_choose(survey, order, &plan->reader, &tombstones);
    int error = survey_fault(survey);
    if (!error)
        error = home_reader_fault(&plan->reader);
    if (error) {
        plan_hold_home(plan, home, error);
    } else {
        numbers_each(&tombstones, claim_tombstone, &(struct tombstone_claim){plan, home});
        int64_t cut = home->retention->is_broken ? 0 : MAX(order->cut, order->budget_cut);
        home->leftovers = leftovers_to_collect(survey, cut);
    }
    numbers_release(&tombstones);
}

void plan_pause(struct gc_plan *plan)
{
    home_reader_close(&plan->reader);
}

static bool serve_same_directory(const char *first_home, const char *second_home)
{
    char *first = home_directory(first_home);
    char *second = home_directory(second_home);
    bool is_same = strcmp(first, second) == 0;
    free(first);
    free(second);
    return is_same;
}

/* The home whose cuts take the outermost tombstone that `path` lies in, or NULL. */
static struct home_plan *find_taker(const struct gc_plan *plan, const char *path)
{
    const char *rest = path;
    for (char part[PART_CAPACITY]; path_step(&rest, part);) {
        uint64_t number;
        if (!numbered_name_parse(part, TOMBSTONE_PREFIX, &number))
            continue;
        struct home_plan *taker = numbers_find(&plan->tombstones, number);
        /* A copied tree has tombstones of the same numbers. */
        if (taker && serve_same_directory(taker->home.path, path))
            return taker;
    }
    return NULL;
}

/* Adds the home if it is not in the scope. */
static struct home_plan *find_destination(struct gc_plan *plan, const struct stored_record *arrival)
{
    char *path = path_parent(log_file_path(arrival->log));
    struct home_plan *home = strings_find(&plan->whole_homes, path);
    if (!home) {
        home = push_home(plan, (struct home){.path = arena_string(&plan->arena, path)});
        home->goes_with = find_taker(plan, path);
    }
    free(path);
    return home;
}

static void add_destination(struct home_plan *origin, struct home_plan *destination)
{
    size_t count = origin->destination_count;
    bool is_repeated = count && origin->destinations[count - 1] == destination;
    if (destination == origin || is_repeated)
        return;
    ARRAY_PUSH(origin->destinations, origin->destination_count, destination);
    destination->has_arrivals = true;
}

struct departure {
    struct gc_plan *plan;
    struct home_plan *origin; /* whose rewriting takes the record of the departure */
};

/*
 * A name that began with a rename has its earlier versions under the old name. When those go, it
 * needs a floor to keep their count, and so loses the record of the arrival too.
 */
static void cut_arrival(void *context, const struct stored_record *arrival)
{
    const struct departure *departure = context;
    struct home_plan *destination = find_destination(departure->plan, arrival);
    if (destination->goes_with)
        return;
    add_destination(departure->origin, destination);
    if (destination->retention->is_broken) {
        destination->progress = HOME_HELD;
        return;
    }
    struct name_cut *cut = cuts_claim(&destination->cuts, arrival->record.name);
    cut->has_arrival = true;
    if (cut->until < arrival->record.time) {
        cut->until = arrival->record.time;
        cut->space += record_space(arrival);
        cut->is_counted = false;
    }
}

static bool needs_count(const struct gc_plan *plan, const struct home_plan *home,
                        const struct name_cut *cut)
{
    bool gets_own_floor = cut->kind == CUT_RECORDS && !home->goes_with;
    return gets_own_floor && !cut->is_counted && !plan->is_preview;
}

/* A floor with the wrong count would renumber every version that is kept. */
static bool count_versions(struct gc_plan *plan, struct name_cut *cut)
{
    cut->is_counted = home_count_versions(&plan->reader, cut->name, cut->until, &cut->versions);
    return cut->is_counted;
}

/* Counts the versions for each new floor, and follows the files that were renamed away. */
static void consult_reader(struct gc_plan *plan, struct home_plan *home)
{
    if (home->progress == HOME_HELD || !home->cuts)
        return;
    enter_home(plan, home);
    struct departure departure = {plan, home->goes_with ? home->goes_with : home};
    for (struct name_cut *cut = home->cuts; cut; cut = cut->hh.next) {
        if (needs_count(plan, home, cut) && !count_versions(plan, cut))
            continue;
        if (cut->has_departures)
            home_each_first_arrival(&plan->reader, cut->name, cut->until, cut_arrival, &departure);
        cut->has_departures = false;
    }
    int error = home_reader_fault(&plan->reader);
    if (error)
        plan_hold_home(plan, home, error);
}

static bool has_uncounted_arrival(const struct gc_plan *plan, const struct home_plan *home)
{
    for (const struct name_cut *cut = home->cuts; cut; cut = cut->hh.next)
        if (cut->has_arrival && needs_count(plan, home, cut))
            return true;
    return false;
}

/* These names depend on a log that is locked, or in a newer format. They keep all their records. */
static void withdraw_uncounted(struct gc_plan *plan, struct home_plan *home)
{
    if (home->has_arrivals && has_uncounted_arrival(plan, home))
        home->progress = HOME_HELD;
    struct name_cut *cut;
    struct name_cut *next;
    HASH_ITER(hh, home->cuts, cut, next)
    {
        if (needs_count(plan, home, cut)) {
            HASH_DEL(home->cuts, cut); /* NOLINT(clang-analyzer-*): it is in the table */
            free(cut);
        }
    }
}

void plan_finish(struct gc_plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        plan->homes[i]->goes_with = find_taker(plan, plan->homes[i]->home.path);
    for (size_t i = 0; i < plan->count; i++) {
        progress_show("Counting versions", i, plan->count);
        consult_reader(plan, plan->homes[i]);
    }
    /* An arrival may have been found after its home was passed. */
    for (size_t i = 0; i < plan->count; i++)
        if (has_uncounted_arrival(plan, plan->homes[i]))
            consult_reader(plan, plan->homes[i]);
    plan_pause(plan);

    struct tombstones names = {0};
    for (size_t i = 0; i < plan->count; i++) {
        struct home_plan *home = plan->homes[i];
        withdraw_uncounted(plan, home);
        if (home->cuts)
            home->user_path = home_user_path(&names, home->home.path, "");
    }
    tombstones_release(&names);
}

void plan_release(struct gc_plan *plan)
{
    for (size_t i = 0; i < plan->count; i++) {
        struct home_plan *home = plan->homes[i];
        HASH_FREE_ALL(home->cuts);
        leftovers_release(&home->leftovers);
        free(home->user_path);
        free(home->destinations);
    }
    free(plan->homes);
    strings_release(&plan->whole_homes);
    numbers_release(&plan->tombstones);
    home_reader_close(&plan->reader);
    arena_release(&plan->arena);
    *plan = (struct gc_plan){0};
}

void losses_add_home(struct tally *losses, const struct home_plan *home)
{
    assert(home->user_path || !home->cuts);
    for (const struct name_cut *cut = home->cuts; cut; cut = cut->hh.next) {
        if (!cut->space)
            continue;
        char *path =
            cut->name[0] ? path_join(home->user_path, cut->name) : memory_string(home->user_path);
        tally_add(losses, path, cut->until, cut->space);
        free(path);
    }
}
