#include "cli/gc/ledger.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/path.h"
#include "cli/gc/rebuildable.h"
#include "cli/history/past_homes.h"
#include "cli/logfile/records.h"
#include "hash.h"

struct taking {
    struct ledger *ledger;
    struct numbers removers; /* by tombstone_key: the holding whose record names it */
    struct tombstones tombstones;
    struct rebuildables rebuildables;

    /* The home in hand. */
    size_t home;
    char *directory; /* as home_directory gives it */
    char *user_path;
    struct holding *remover; /* if it lies in a tombstone */
};

/* A copied tree has tombstones of the same numbers. */
static uint64_t tombstone_key(const struct taking *taking, uint64_t number)
{
    return hash_string(taking->directory, number);
}

/* Of the outermost tombstone in the path. */
static struct holding *find_remover(const struct taking *taking, const char *path)
{
    uint64_t number;
    for (char part[PART_CAPACITY]; path_step(&path, part);)
        if (numbered_name_parse(part, TOMBSTONE_PREFIX, &number))
            return numbers_find(&taking->removers, tombstone_key(taking, number));
    return NULL;
}

static struct holding *claim_holding(struct taking *taking, const char *name)
{
    struct ledger *ledger = taking->ledger;
    struct holding *holding = strings_find(&ledger->by_name[taking->home], name);
    if (holding)
        return holding;
    holding = arena_zeroed(&ledger->arena, sizeof *holding);
    holding->home = taking->home;
    holding->name = arena_string(&ledger->arena, name);
    holding->whole = taking->remover ? taking->remover : holding;
    strings_claim(&ledger->by_name[taking->home], name, holding);
    ledger->holdings = memory_grow(ledger->holdings, ledger->count, sizeof(struct holding *));
    return ledger->holdings[ledger->count++] = holding;
}

static void enter_record(void *context, const struct stored_record *stored, uint64_t space)
{
    struct taking *taking = context;
    const struct record *record = &stored->record;
    if (taking->remover)
        rebuildables_note_name(&taking->rebuildables, taking->user_path, record->name);
    if (record->kind == RECORD_FLOOR)
        return;
    struct holding *holding = claim_holding(taking, record->name);
    timeline_add(&holding->timeline, stored_end_time(stored), space);
    if (record->flags & FLAG_TOMBSTONE)
        numbers_claim(&taking->removers, tombstone_key(taking, record->number), holding);
}

static void enter_home(struct taking *taking, size_t index)
{
    struct ledger *ledger = taking->ledger;
    const struct home *home = &ledger->scope->homes[index];
    taking->home = index;
    taking->directory = home_directory(home->path);
    taking->user_path = home_user_path(&taking->tombstones, home->path, "");
    taking->remover = find_remover(taking, home->path);
    size_t first = ledger->count;
    struct home_files files = home_list(home);
    home_scan(home, &files, enter_record, taking);
    home_files_release(&files);
    bool is_rebuildable = rebuildables_have(&taking->rebuildables, taking->user_path);
    for (size_t i = first; i < ledger->count; i++)
        ledger->holdings[i]->is_rebuildable = is_rebuildable;
    free(taking->user_path);
    free(taking->directory);
}

void ledger_take(struct ledger *ledger, const struct scope *scope)
{
    *ledger = (struct ledger){.scope = scope};
    ledger->by_name = memory_zeroed((scope->count + 1) * sizeof *ledger->by_name);
    struct taking taking = {.ledger = ledger};
    /* The record of a removal need not lie in the same home as its tombstone. */
    for (size_t i = 0; i < scope->count; i++)
        if (!home_is_entombed(scope->homes[i].path))
            enter_home(&taking, i);
    for (size_t i = 0; i < scope->count; i++)
        if (home_is_entombed(scope->homes[i].path))
            enter_home(&taking, i);
    numbers_release(&taking.removers);
    tombstones_release(&taking.tombstones);
    rebuildables_release(&taking.rebuildables);
}

void ledger_release(struct ledger *ledger)
{
    for (size_t i = 0; i < ledger->count; i++)
        timeline_release(&ledger->holdings[i]->timeline);
    for (size_t i = 0; ledger->scope && i < ledger->scope->count; i++)
        strings_release(&ledger->by_name[i]);
    free(ledger->by_name);
    free(ledger->holdings);
    arena_release(&ledger->arena);
    *ledger = (struct ledger){0};
}

static int64_t limit_of(const struct holding *holding)
{
    return holding ? MAX(holding->until, holding->whole->until) : 0;
}

int64_t ledger_limit(const struct ledger *ledger, size_t home, const char *name)
{
    return ledger->scope ? limit_of(strings_find(&ledger->by_name[home], name)) : 0;
}

void ledger_mark_homes(const struct ledger *ledger, bool *is_cut)
{
    memset(is_cut, 0, ledger->scope->count * sizeof *is_cut);
    for (size_t i = 0; i < ledger->count; i++)
        is_cut[ledger->holdings[i]->home] |= limit_of(ledger->holdings[i]) != 0;
}

static int compare_weights(const void *left_pointer, const void *right_pointer)
{
    const struct holding *left = *(struct holding *const *)left_pointer;
    const struct holding *right = *(struct holding *const *)right_pointer;
    return (left->weight < right->weight) - (left->weight > right->weight);
}

struct holding **ledger_rank(const struct ledger *ledger, size_t *count)
{
    struct holding **ranked = memory_resize(NULL, ledger->count + 1, sizeof(struct holding *));
    *count = 0;
    for (size_t i = 0; i < ledger->count; i++)
        if (ledger->holdings[i]->weight)
            ranked[(*count)++] = ledger->holdings[i];
    qsort(ranked, *count, sizeof(struct holding *), compare_weights);
    return ranked;
}

static int64_t time_that_frees(const struct ledger *ledger, const struct holding *whole,
                               uint64_t space, struct time_span span)
{
    struct timeline all = {0};
    for (size_t i = 0; i < ledger->count; i++)
        if (ledger->holdings[i]->whole == whole)
            timeline_merge(&all, &ledger->holdings[i]->timeline, span);
    int64_t time = timeline_cut(&all, space);
    timeline_release(&all);
    return time;
}

bool ledger_choose_largest(struct ledger *ledger, uint64_t space, int64_t horizon,
                           struct strings *spent)
{
    const struct time_span span = {0, horizon};
    for (size_t i = 0; i < ledger->count; i++)
        ledger->holdings[i]->whole->weight += timeline_space(&ledger->holdings[i]->timeline, span);
    size_t count;
    struct holding **ranked = ledger_rank(ledger, &count);
    uint64_t wanted = space;
    for (size_t i = 0; i < count && space; i++) {
        struct holding *whole = ranked[i];
        char *key = path_join(ledger->scope->homes[whole->home].path, whole->name);
        bool is_in_full = whole->weight <= space;
        if (!strings_have(spent, key)) {
            whole->until = is_in_full ? horizon : time_that_frees(ledger, whole, space, span);
            space -= MIN(space, whole->weight);
        }
        if (is_in_full)
            strings_add(spent, key);
        free(key);
    }
    free(ranked);
    return space < wanted;
}
