/*
 * A floor is on disk before, or together with, the removal of what it stands for. It goes in the
 * log that loses the records; in the catalog, which is rewritten first, if that log is left empty.
 */
#include "cli/gc/apply.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/message.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/gc/cuts.h"
#include "cli/gc/leftovers.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/records.h"
#include "hash.h"

enum {
    /* To count versions, the reader loads every record that is not packed. */
    MOST_LOOSE_RECORDS = 128 * 1024,
};

/* What one log is about to lose. */
struct loss {
    const struct tally *tally;
    struct name_tally **names;
    size_t name_count;
    struct numbers seen;
    struct numbers tombs;
    bool keeps_any;
    int error;
};

static enum record_fate judge(void *context, const struct stored_record *stored)
{
    const struct name_tally *name = tally_find(context, stored->record.name);
    return name && trim_drops(name->trim, stored) ? FATE_DROP : FATE_KEEP;
}

static void note_loss(void *context, const struct stored_record *stored)
{
    struct loss *loss = context;
    struct name_tally *name = tally_find(loss->tally, stored->record.name);
    if (!name || !trim_drops(name->trim, stored)) {
        loss->keeps_any = true;
        return;
    }
    if (numbers_add(&loss->seen, (uintptr_t)name))
        ARRAY_PUSH(loss->names, loss->name_count, name);
    if (stored->record.flags & FLAG_TOMB)
        numbers_add(&loss->tombs, stored->record.number);
}

static struct loss loss_of(const struct tally *tally, const char *log)
{
    struct loss loss = {.tally = tally};
    loss.error = scan_log_at(log, note_loss, &loss);
    loss.keeps_any |= loss.error != 0;
    return loss;
}

static void loss_release(struct loss *loss)
{
    free(loss->names);
    numbers_release(&loss->seen);
    numbers_release(&loss->tombs);
}

static void delete_tomb(void *context, uint64_t number)
{
    tomb_delete(context, number);
}

static void report_left(struct collection *collection, const char *log, int error, int status)
{
    if (error && error != -ENOENT && error != -EPERM)
        collection->status =
            status_worst(collection->status, fail(status, "left %s as it is: %s",
                                                  path_shortened(log), log_error_text(error)));
}

static void report_unread(struct collection *collection, const char *home, int error)
{
    if (error != -ENOENT)
        collection->status = fail(STATUS_FAILED, "left the history in %s as it is: %s",
                                  path_shortened(home), log_error_text(error));
}

static bool rewrite_and_report(struct collection *collection, const char *log,
                               struct rewrite *rewrite)
{
    int error = log_rewrite(log, rewrite);
    if (rewrite->damaged_count)
        message("%s has damage in %s, which stays marked as lost; see 'wayback check'",
                path_shortened(log), show_count(rewrite->damaged_count, "record"));
    /* Not being able to compact a log loses nothing, and the rules may yet make room. */
    bool is_harmless = !rewrite->judge && (error == -ENOSPC || error == -EDQUOT ||
                                           error == -EBUSY || error == -EACCES || error == -EROFS);
    report_left(collection, log, error, is_harmless ? STATUS_DONE : STATUS_FAILED);
    return !error;
}

/* Adds floors for those of the loss's names that need one. */
static bool apply_loss(struct collection *collection, struct tally *tally, const char *log,
                       const struct loss *loss, enum effort effort)
{
    /* It may drop records of names that the scan missed, which would get no floor. */
    if (loss->error && loss->error != -ENOENT) {
        report_left(collection, log, loss->error, STATUS_FAILED);
        return false;
    }
    bool is_catalog = log_is_catalog(log);
    struct record *floors = NULL;
    size_t count = 0;
    for (size_t i = 0; i < loss->name_count; i++) {
        const struct name_tally *name = loss->names[i];
        const struct name_trim *trim = name->trim;
        bool is_covered = !is_catalog && !loss->keeps_any && trim->floor_in_catalog;
        if (!is_covered && !(is_catalog && trim->is_spent))
            ARRAY_PUSH(floors, count,
                       floor_record(name->name, trim->last_dropped, trim->versions, FLOOR_BY_GC));
    }
    struct rewrite rewrite = {.effort = effort, .context = tally, .floors = floors};
    rewrite.judge = loss->name_count ? judge : NULL;
    rewrite.floor_count = count;
    bool is_done = (!count && !rewrite.judge && effort == EFFORT_LEAST) ||
                   rewrite_and_report(collection, log, &rewrite);
    if (is_done)
        numbers_each(&loss->tombs, delete_tomb, (void *)tally->place);
    free(floors);
    return is_done;
}

static void trim_catalog(struct collection *collection, struct tally *tally, enum effort effort)
{
    char *catalog = path_join(tally->place->home, CATALOG_NAME);
    for (size_t i = 0; i < tally->files.log_count; i++) {
        struct loss loss = loss_of(tally, tally->files.logs[i]);
        for (size_t j = 0; !loss.keeps_any && j < loss.name_count; j++)
            loss.names[j]->trim->floor_in_catalog = true;
        loss_release(&loss);
    }
    struct loss loss = loss_of(tally, catalog);
    for (struct name_tally *name = tally->names; name; name = name->hh.next)
        if (name->trim && name->trim->floor_in_catalog && numbers_add(&loss.seen, (uintptr_t)name))
            ARRAY_PUSH(loss.names, loss.name_count, name);
    /* A new name could get in the way of someone who is removing the directory unawares. */
    bool needs_catalog = loss.name_count && !collection->is_automatic;
    bool is_done = (!needs_catalog || log_create(catalog) == 0) &&
                   apply_loss(collection, tally, catalog, &loss, effort);
    for (size_t i = 0; i < loss.name_count; i++)
        loss.names[i]->trim->floor_in_catalog = is_done;
    loss_release(&loss);
    free(catalog);
}

static void trim_logs(struct collection *collection, struct tally *tally, enum effort effort)
{
    trim_catalog(collection, tally, effort);
    for (size_t i = 0; i < tally->files.log_count; i++) {
        const char *log = tally->files.logs[i];
        if (log_is_catalog(log))
            continue;
        struct loss loss = loss_of(tally, log);
        apply_loss(collection, tally, log, &loss, effort);
        loss_release(&loss);
    }
}

static void compact_logs(struct collection *collection, const struct tally *tally,
                         enum effort effort)
{
    for (size_t i = 0; i < tally->files.log_count; i++)
        rewrite_and_report(collection, tally->files.logs[i], &(struct rewrite){.effort = effort});
}

static void account(struct collection *collection, const struct tally *tally)
{
    for (const struct name_tally *name = tally->names; name; name = name->hh.next) {
        if (!name->trim || !name->trim->space)
            continue;
        char *path = place_path(tally->place, name->name);
        collection_count_loss(collection, path, name->trim->last_dropped, name->trim->space);
        free(path);
    }
}

static void note_arrivals(struct collection *collection, const struct tally *tally)
{
    for (const struct heir *heir = tally->heirs; heir; heir = heir->next)
        numbers_add(&collection->arrivals, (uint64_t)heir->time);
}

/* Gives a floor to each name beside `path` that began with an arrival. False if one may lack it. */
static bool trim_beside(struct collection *collection, const char *path)
{
    int status = collection->status;
    collection->status = STATUS_DONE;
    struct scope scope = {0};
    scope_add_path(&scope, path);
    for (const struct place *place = scope.places; place < scope.places + scope.count; place++) {
        const struct place whole = place_whole(place);
        if (place->only_name || place->error)
            trim_place(collection, &whole, (struct trim_order){.arrivals = &collection->arrivals});
    }
    scope_release(&scope);
    bool is_done = collection->status == STATUS_DONE;
    collection->status = status_worst(status, collection->status);
    return is_done;
}

/* Many places may have heirs in one directory, which is trimmed again only for new arrivals. */
static bool trim_heir(struct collection *collection, const struct place *origin,
                      const struct heir *heir)
{
    char *written = place_path(origin, heir->peer);
    char *path = path_resolve(written, false);
    bool is_done = errno == ELOOP || errno == ENOENT;
    if (path) {
        char *directory = path_parent(path);
        uint64_t visit = hash_string(directory, numbers_count(&collection->arrivals));
        is_done = numbers_have(&collection->heirs_trimmed, visit) || trim_beside(collection, path);
        if (is_done)
            numbers_add(&collection->heirs_trimmed, visit);
        free(directory);
    } else if (!is_done) {
        report_unread(collection, written, -errno);
    }
    free(path);
    free(written);
    return is_done;
}

/* False, with the cause said, if one may be left without the floor that it needs. */
static bool trim_heirs(struct collection *collection, const struct tally *tally)
{
    note_arrivals(collection, tally);
    for (const struct heir *heir = tally->heirs; heir; heir = heir->next)
        if (!trim_heir(collection, tally->place, heir))
            return false;
    return true;
}

static void carry_out(struct collection *collection, struct tally *tally, bool is_cut,
                      enum effort effort)
{
    if (!collection->is_dry_run && !trim_heirs(collection, tally))
        return;
    account(collection, tally);
    if (collection->is_dry_run)
        return;
    if (is_cut)
        trim_logs(collection, tally, effort);
    else if (effort != EFFORT_LEAST)
        compact_logs(collection, tally, effort);
}

void trim_prepare(struct collection *collection, const struct place *place, struct trim_order order)
{
    struct tally tally;
    struct arena arena = {0};
    tally_load(&tally, place);
    if (tally.loose_count > MOST_LOOSE_RECORDS)
        compact_logs(collection, &tally, collection_effort(collection));
    if (cuts_decide(collection, &tally, order, &arena))
        note_arrivals(collection, &tally);
    arena_release(&arena);
    tally_release(&tally);
}

bool trim_place(struct collection *collection, const struct place *place, struct trim_order order)
{
    struct tally tally;
    struct arena arena = {0};
    tally_load(&tally, place);
    if (!collection->is_dry_run && !order.arrivals)
        leftovers_collect(&tally, rules_for(place->home)->is_broken ? 0 : order.cut);
    bool is_cut = cuts_decide(collection, &tally, order, &arena);
    if (!tally_has_fault(&tally))
        carry_out(collection, &tally, is_cut, order.effort);
    else
        report_unread(collection, place->home, tally.error);
    arena_release(&arena);
    tally_release(&tally);
    return is_cut;
}
