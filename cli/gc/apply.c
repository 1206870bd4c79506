#include "cli/gc/apply.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/records.h"

static void report_left(struct problems *problems, enum problem_kind kind, const char *log,
                        int error)
{
    enum failure failure = failure_of(error);
    if (failure != FAILURE_NONE && failure != FAILURE_ABSENT && failure != FAILURE_FOREIGN)
        problems_add(problems, kind, "left %s as it is: %s", path_shortened(log),
                     log_error_text(error));
}

static bool rewrite_and_report(const char *log, struct rewrite *rewrite, struct problems *problems)
{
    int error = log_rewrite(log, rewrite);
    if (rewrite->damaged_count)
        problems_add(problems, PROBLEM_WARNING,
                     "%s has damage in %s, which stays marked as lost; see 'wayback check'",
                     path_shortened(log), show_count(rewrite->damaged_count, "record"));
    /* Not being able to compact a log loses nothing, and the rules may yet make space. */
    bool only_compacts = !rewrite->judge && !rewrite->floor_count;
    bool lacks_space = error == -ENOSPC || error == -EDQUOT;
    bool is_unwritable = error == -EBUSY || error == -EROFS || failure_of(error) == FAILURE_LOCKED;
    bool is_harmless = only_compacts && (lacks_space || is_unwritable);
    report_left(problems, is_harmless ? PROBLEM_WARNING : PROBLEM_FAILURE, log, error);
    return !error;
}

void logs_compact(const struct home_files *files, enum effort effort, struct problems *problems)
{
    for (size_t i = 0; i < files->log_count && effort != EFFORT_LEAST; i++) {
        if (files->log_count > MANY_LOGS)
            progress_show("Packing a directory", i, files->log_count);
        rewrite_and_report(files->logs[i], &(struct rewrite){.effort = effort}, problems);
    }
}

static enum record_fate judge_interim(void *chosen, const struct stored_record *stored)
{
    return numbers_have(chosen, interim_key(stored)) ? FATE_THIN : FATE_KEEP;
}

static int64_t interim_shadowed_since(void *chosen, const struct stored_record *stored)
{
    const struct interim *interim = numbers_find(chosen, interim_key(stored));
    return interim->shadowed_since;
}

void interims_thin(struct interims *interims, struct problems *problems)
{
    struct numbers chosen = {0};
    for (size_t i = 0; i < interims->count; i++)
        if (interims->list[i].is_chosen)
            numbers_claim(&chosen, interims->list[i].key, &interims->list[i]);
    struct strings tried = {0};
    struct strings left = {0};
    for (size_t i = 0; i < interims->count; i++) {
        struct interim *interim = &interims->list[i];
        struct rewrite rewrite = {
            .judge = judge_interim, .shadowed_since = interim_shadowed_since, .context = &chosen};
        bool is_due = interim->is_chosen && strings_add(&tried, interim->log);
        if (is_due && !rewrite_and_report(interim->log, &rewrite, problems))
            strings_add(&left, interim->log);
        interim->is_chosen &= !strings_have(&left, interim->log);
    }
    strings_release(&left);
    strings_release(&tried);
    numbers_release(&chosen);
}

/* What the cuts take from one log. */
struct log_share {
    const char *path;
    struct name_cut **cuts;
    size_t cut_count;
    struct numbers tombstones;
    bool keeps_any;
    int error; /* of reading it */
};

/* The work on one home. */
struct home_job {
    struct gc_plan *plan;
    struct home_plan *home;
    struct apply_options options;
    struct home_files files;
    char *catalog_path;
    struct log_share catalog; /* empty if there is none */
    struct log_share *own_logs;
    size_t own_log_count;
};

struct share_scan {
    struct name_cut *cuts;
    struct log_share *share;
    struct numbers listed; /* the addresses of the share's cuts */
};

static void note_record(void *context, const struct stored_record *stored)
{
    struct share_scan *scan = context;
    struct log_share *share = scan->share;
    struct name_cut *cut = cuts_taking(scan->cuts, stored);
    if (!cut) {
        share->keeps_any = true;
        return;
    }
    cut->is_confirmed |= stored_end_time(stored) == cut->until;
    if (numbers_add(&scan->listed, (uintptr_t)cut))
        ARRAY_PUSH(share->cuts, share->cut_count, cut);
    if (stored->record.flags & FLAG_TOMBSTONE)
        numbers_add(&share->tombstones, stored->record.number);
}

static struct log_share share_of(struct name_cut *cuts, const char *log)
{
    struct log_share share = {.path = log};
    struct share_scan scan = {.cuts = cuts, .share = &share};
    share.error = scan_log_at(log, note_record, &scan);
    share.keeps_any |= share.error != 0;
    numbers_release(&scan.listed);
    return share;
}

static void share_release(struct log_share *share)
{
    free(share->cuts);
    numbers_release(&share->tombstones);
}

/* Times are unique, so this is false if another directory has taken the path since the survey. */
static bool plan_still_fits(const struct home_plan *home)
{
    for (const struct name_cut *cut = home->cuts; cut; cut = cut->hh.next)
        if (!cut->is_confirmed && cut->kind != CUT_MERGED_FLOOR)
            return false;
    return true;
}

/* Finds each log's share of the cuts. False if the home is to be left as it is. */
static bool job_begin(struct home_job *job)
{
    struct home_plan *home = job->home;
    job->files = home_list(&home->home);
    job->catalog_path = path_join(home->home.path, CATALOG_NAME);
    job->catalog.path = job->catalog_path;
    int error = job->files.error;
    for (size_t i = 0; i < job->files.log_count && home->cuts && !error; i++) {
        struct log_share share = share_of(home->cuts, job->files.logs[i]);
        if (log_is_catalog(share.path))
            job->catalog = share;
        else
            ARRAY_PUSH(job->own_logs, job->own_log_count, share);
        if (!failure_is_lasting(failure_of(share.error)))
            error = share.error;
    }
    if (error)
        plan_hold_home(job->plan, home, error);
    else if (!plan_still_fits(home))
        home->progress = HOME_HELD;
    return home->progress != HOME_HELD;
}

static void job_end(struct home_job *job)
{
    for (size_t i = 0; i < job->own_log_count; i++)
        share_release(&job->own_logs[i]);
    share_release(&job->catalog);
    free(job->own_logs);
    free(job->catalog_path);
    home_files_release(&job->files);
}

static struct record floor_of(const struct name_cut *cut)
{
    assert(cut->is_counted || cut->kind != CUT_RECORDS);
    return floor_record(cut->name, cut->until, cut->versions, FLOOR_BY_GC);
}

static enum record_fate judge(void *cuts, const struct stored_record *stored)
{
    return cuts_taking(cuts, stored) ? FATE_DROP : FATE_KEEP;
}

static void delete_tombstone(void *context, uint64_t number)
{
    const struct home_job *job = context;
    tombstone_delete(job->home->home.path, number);
}

/* A floor goes in the log that loses the records, unless that log is left empty and can go. */
static bool needs_floor_in(const struct log_share *share, const struct name_cut *cut)
{
    if (log_is_catalog(share->path))
        return cut->kind != CUT_SPENT_FLOOR;
    return share->keeps_any || !cut->is_floored_apart;
}

static bool rewrite_log(struct home_job *job, const struct log_share *share)
{
    /* It may hold records of names that the scan missed, which would go without a floor. */
    if (share->error) {
        report_left(job->plan->problems, PROBLEM_FAILURE, share->path, share->error);
        return false;
    }
    if (!share->cut_count && job->options.effort == EFFORT_LEAST)
        return true;
    struct record *floors = NULL;
    size_t floor_count = 0;
    for (size_t i = 0; i < share->cut_count; i++)
        if (needs_floor_in(share, share->cuts[i]))
            ARRAY_PUSH(floors, floor_count, floor_of(share->cuts[i]));
    struct rewrite rewrite = {.effort = job->options.effort,
                              .judge = share->cut_count ? judge : NULL,
                              .context = job->home->cuts,
                              .floors = floors,
                              .floor_count = floor_count};
    bool is_done = rewrite_and_report(share->path, &rewrite, job->plan->problems);
    if (is_done) {
        job->home->has_lost_records |= share->cut_count > 0;
        numbers_each(&share->tombstones, delete_tombstone, job);
    }
    free(floors);
    return is_done;
}

/* The catalog also takes the floors of logs that are left empty, and the floor for all names. */
static void give_floors_to_catalog(struct home_job *job)
{
    struct log_share *catalog = &job->catalog;
    for (size_t i = 0; i < job->own_log_count; i++) {
        const struct log_share *own = &job->own_logs[i];
        for (size_t j = 0; j < own->cut_count && !own->keeps_any; j++)
            own->cuts[j]->is_floored_apart = true;
    }
    struct numbers listed = {0};
    for (size_t i = 0; i < catalog->cut_count; i++)
        numbers_add(&listed, (uintptr_t)catalog->cuts[i]);
    for (struct name_cut *cut = job->home->cuts; cut; cut = cut->hh.next) {
        bool belongs_there = cut->is_floored_apart || cut->kind == CUT_MERGED_FLOOR;
        if (belongs_there && !numbers_have(&listed, (uintptr_t)cut))
            ARRAY_PUSH(catalog->cuts, catalog->cut_count, cut);
    }
    numbers_release(&listed);
}

/* Returns whether the catalog, where every arrival lies, has its floors. */
static bool cut_logs(struct home_job *job)
{
    struct log_share *catalog = &job->catalog;
    give_floors_to_catalog(job);
    bool may_create = catalog->cut_count && job->options.may_add_files;
    bool is_floored = (!may_create || log_create(catalog->path) == 0) && rewrite_log(job, catalog);
    for (size_t i = 0; i < catalog->cut_count; i++)
        catalog->cuts[i]->is_floored_apart = is_floored;
    for (size_t i = 0; i < job->own_log_count; i++) {
        if (job->own_log_count > MANY_LOGS)
            progress_show("Collecting a directory", i, job->own_log_count);
        rewrite_log(job, &job->own_logs[i]);
    }
    return is_floored;
}

static void apply_home(struct home_job job, struct tally *losses)
{
    struct home_plan *home = job.home;
    leftovers_delete(&home->leftovers);
    if (!home->is_in_scope)
        job.options.effort = EFFORT_LEAST;
    if (job_begin(&job)) {
        bool is_floored = true;
        if (home->cuts)
            is_floored = cut_logs(&job);
        else
            logs_compact(&job.files, job.options.effort, job.plan->problems);
        losses_add_home(losses, home);
        home->progress = is_floored || !home->has_arrivals ? HOME_APPLIED : HOME_HELD;
    }
    job_end(&job);
    HASH_FREE_ALL(home->cuts);
}

/* The first half for a home that files both came to and left: it can't lose its records yet. */
static void floor_arrivals(struct home_job job)
{
    struct record *floors = NULL;
    size_t count = 0;
    for (const struct name_cut *cut = job.home->cuts; cut; cut = cut->hh.next)
        if (cut->has_arrival)
            ARRAY_PUSH(floors, count, floor_of(cut));
    struct rewrite rewrite = {.floors = floors, .floor_count = count};
    bool is_done =
        job_begin(&job) && rewrite_and_report(job.catalog.path, &rewrite, job.plan->problems);
    job.home->progress = is_done ? HOME_FLOORED : HOME_HELD;
    job_end(&job);
    free(floors);
}

static void await_destinations(struct gc_plan *plan, struct home_plan *home)
{
    for (size_t i = 0; i < home->destination_count && home->progress != HOME_HELD; i++) {
        const struct home_plan *destination = home->destinations[i];
        assert(destination->progress != HOME_PLANNED);
        if (destination->progress != HOME_HELD)
            continue;
        home->progress = HOME_HELD;
        problems_add(plan->problems, PROBLEM_FAILURE,
                     "left the history in %s as it is: files were moved from there to %s, which "
                     "could not be collected",
                     path_shortened(home->home.path), path_shortened(destination->home.path));
    }
}

void plan_apply(struct gc_plan *plan, struct apply_options options, struct tally *losses)
{
    assert(!plan->is_preview);
    for (size_t i = 0; i < plan->count; i++) {
        struct home_job job = {.plan = plan, .home = plan->homes[i], .options = options};
        if (!job.home->has_arrivals || job.home->progress == HOME_HELD)
            continue;
        if (job.home->destination_count)
            floor_arrivals(job);
        else
            apply_home(job, losses);
    }
    for (size_t i = 0; i < plan->count; i++) {
        struct home_job job = {.plan = plan, .home = plan->homes[i], .options = options};
        progress_show("Collecting", i, plan->count);
        await_destinations(plan, job.home);
        bool is_pending = job.home->progress == HOME_PLANNED || job.home->progress == HOME_FLOORED;
        if (is_pending && !job.home->goes_with)
            apply_home(job, losses);
    }
    for (size_t i = 0; i < plan->count; i++) {
        struct home_plan *home = plan->homes[i];
        if (home->goes_with && !path_mode(home->home.path))
            losses_add_home(losses, home);
    }
}
