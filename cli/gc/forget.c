#include "cli/gc/forget.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/logfile/records.h"

void forget_report(struct problems *problems, const char *what, int error)
{
    if (error && failure_of(error) != FAILURE_ABSENT)
        problems_add(problems, PROBLEM_FAILURE, "can't erase from %s: %s", path_shortened(what),
                     log_error_text(error));
}

bool forget_report_fault(struct forget_plan *plan, const char *path, int error)
{
    enum failure failure = failure_of(error);
    bool is_fault = failure == FAILURE_FAILING || failure == FAILURE_DAMAGED;
    if (is_fault)
        forget_report(plan->problems, path, error);
    return is_fault;
}

struct home_files forget_list_home(struct forget_plan *plan, const struct home *home)
{
    struct home_files files = home_list(home);
    forget_report(plan->problems, home->path, files.error);
    return files;
}

/* A name that was once a directory's has whole homes in its scope, which only -r takes. */
static bool is_in_reach(const struct forget_plan *plan, const struct home *home)
{
    return home->only_name || plan->is_recursive;
}

/* Visits the records of a target. Returns whether it has history that the visitor may not see. */
static bool scan_target(struct forget_plan *plan, const struct home *home, weighed_visitor *visit,
                        void *context)
{
    if (!is_in_reach(plan, home)) {
        forget_report(plan->problems, home->path, home->error);
        return false;
    }
    struct home_files files = forget_list_home(plan, home);
    int error = home_scan(home, &files, visit, context);
    if (!files.error)
        forget_report_fault(plan, home->path, error);
    bool has_files = files.other_count > 0;
    /* A log of the name's own counts even if nothing in it can be read. */
    for (size_t i = 0; i < files.log_count; i++)
        has_files |= error || !log_is_catalog(files.logs[i]);
    home_files_release(&files);
    return has_files;
}

struct path_study {
    const struct home *home;
    bool has_history;
    uint64_t space;
    int64_t last_time;  /* at which the path itself was seen to hold something */
    bool was_directory; /* then */
};

static void study_record(void *context, const struct stored_record *stored, uint64_t space)
{
    struct path_study *study = context;
    const struct record *record = &stored->record;
    bool is_about_path = study->home->only_name != NULL;
    bool is_forgotten =
        record->kind == RECORD_FLOOR && strcmp(record->program, FLOOR_BY_FORGET) == 0;
    if (is_about_path && is_forgotten)
        return;
    study->has_history = true;
    study->space += space;
    if (is_about_path && record->before.mode && record->time >= study->last_time) {
        study->last_time = record->time;
        study->was_directory = record_is_about_directory(record);
    }
}

static enum forget_verdict add_target(struct forget_plan *plan, const char *path, uint64_t *space)
{
    struct file_info live;
    bool exists = path_stat(path, &live) == 0;
    size_t earlier_failures = plan->problems->failure_count;
    struct scope scope = {0};
    struct path_study study = {0};
    scope_add_path(&scope, path);
    for (size_t i = 0; i < scope.count; i++) {
        study.home = &scope.homes[i];
        if (scan_target(plan, study.home, study_record, &study))
            study.has_history = true;
    }
    scope_release(&scope);
    *space = study.space;

    if (plan->problems->failure_count > earlier_failures)
        return FORGET_UNREADABLE;
    if (!plan->is_recursive && S_ISDIR(live.state.mode))
        return FORGET_IS_DIRECTORY;
    if (!plan->is_recursive && !exists && study.was_directory)
        return FORGET_WAS_DIRECTORY;
    if (!study.has_history)
        return FORGET_NO_HISTORY;
    strings_add(&plan->paths, path);
    scope_add_path(&plan->targets, path);
    aliases_note_path(&plan->aliases, path);
    return FORGET_PLANNED;
}

enum forget_verdict forget_add_path(struct forget_plan *plan, const char *path, uint64_t *space)
{
    enum forget_verdict verdict = add_target(plan, path, space);
    if (verdict != FORGET_PLANNED)
        return verdict;
    scope_add_path(&plan->followed, path);
    struct file_info live;
    if (path_stat(path, &live) == 0)
        aliases_add_live(&plan->aliases, live.state.id);
    return verdict;
}

struct by_product_search {
    struct forget_plan *plan;
    bool has_history;
};

static void add_by_product(void *context, const char *path)
{
    struct by_product_search *search = context;
    struct forget_plan *plan = search->plan;
    uint64_t space;
    if (strings_have(&plan->paths, path) || S_ISDIR(path_mode(path)))
        return;
    if (add_target(plan, path, &space) == FORGET_PLANNED) {
        strings_add(&plan->other_paths, path);
        search->has_history = true;
    }
    /* No live file is touched. */
    if (S_ISREG(path_mode(path)))
        strings_add(&plan->copies, path);
}

bool forget_add_by_products(struct forget_plan *plan, const char *path)
{
    struct by_product_search search = {.plan = plan};
    strings_release(&plan->kindred.by_products);
    forget_report(plan->problems, path, kindred_find(&plan->kindred, path));
    strings_each(&plan->kindred.by_products, add_by_product, &search);
    return search.has_history;
}

/* What the survey has found out so far. */
struct erasure {
    struct forget_plan *plan;
    struct home_reader reader;
    struct tombstones tombstones;
    struct numbers contents; /* the checksums in the targets' seals */
    struct strings doomed;   /* homes and logs that go whole */
    struct scope everywhere; /* that may hold the files under other names */
};

static bool seals_content(const struct record *record)
{
    return record->kind == RECORD_SEAL && (record->flags & FLAG_HASHED) && record->before.size;
}

struct target_scan {
    struct erasure *erasure;
    struct strings paired_names; /* that took part in a rename or a link */
    uint64_t record_count;
    int64_t newest;
};

static void note_target_record(void *context, const struct stored_record *stored, uint64_t space)
{
    (void)space;
    struct target_scan *scan = context;
    const struct record *record = &stored->record;
    scan->record_count++;
    scan->newest = MAX(scan->newest, record->time);
    aliases_add_record(&scan->erasure->plan->aliases, record);
    if (seals_content(record))
        numbers_add(&scan->erasure->contents, record->hash);
    if (record->peer[0])
        strings_add(&scan->paired_names, record->name);
    if (record->kind != RECORD_SEAL && !record_is_about_directory(record))
        numbers_add(&scan->erasure->plan->runs, record->run);
}

static void follow_name(void *context, const char *name)
{
    struct erasure *erasure = context;
    aliases_follow(&erasure->plan->aliases, &erasure->reader, name);
}

static void find_aliases(struct erasure *erasure, const struct home *home)
{
    struct target_scan scan = {.erasure = erasure};
    scan_target(erasure->plan, home, note_target_record, &scan);
    home_reader_enter(&erasure->reader, home->path, scan.record_count, scan.newest);
    strings_each(&scan.paired_names, follow_name, erasure);
    forget_report(erasure->plan->problems, home->path, home_reader_fault(&erasure->reader));
    strings_release(&scan.paired_names);
}

static void mark_doomed(struct erasure *erasure, const struct home *home)
{
    if (home->only_name) {
        char name[NAME_CAPACITY];
        log_name_format(name, home->only_name);
        char *log = path_join(home->path, name);
        strings_add(&erasure->doomed, log);
        free(log);
    } else if (erasure->plan->is_recursive) {
        strings_add(&erasure->doomed, home->path);
    }
}

static void add_surroundings(void *scope, const char *home)
{
    char *directory = home_directory(home);
    scope_add_surroundings(scope, directory);
    free(directory);
}

bool record_holds_bytes(const struct stored_record *stored)
{
    bool has_payload = stored->payload.length && stored->payload.offset != SEGMENT_ERASED_OFFSET;
    bool has_steps = stored->burst.count && stored->burst.steps.offset != SEGMENT_ERASED_OFFSET;
    /* A hash gives away a short secret to anyone who guesses. */
    return has_payload || has_steps || (stored->record.flags & (FLAG_BLOB | FLAG_HASHED));
}

struct alias_scan {
    struct erasure *erasure;
    const char *home;
    struct strings reached; /* names that have such bytes */
    struct strings left;    /* names that keep a copy */
};

static bool shows_copy(const struct erasure *erasure, const struct record *record)
{
    const struct forget_plan *plan = erasure->plan;
    bool has_gone_on = plan->renamed_count && S_ISREG(record->before.mode) &&
                       numbers_have(&plan->aliases.files, record->before.id);
    return has_gone_on || (seals_content(record) && numbers_have(&erasure->contents, record->hash));
}

static void note_alias_record(void *context, const struct stored_record *stored)
{
    struct alias_scan *scan = context;
    struct forget_plan *plan = scan->erasure->plan;
    const struct record *record = &stored->record;
    if (!aliases_cover(&plan->aliases, record)) {
        if (shows_copy(scan->erasure, record))
            strings_add(&scan->left, record->name);
        return;
    }
    if (record_holds_bytes(stored))
        strings_add(&scan->reached, record->name);
    if (record->kind != RECORD_SEAL)
        numbers_add(&plan->runs, record->run);
}

static bool is_target(const struct forget_plan *plan, const char *path)
{
    char *above = memory_string(path);
    while (plan->is_recursive && above[1] && !strings_have(&plan->paths, above))
        path_climb(above);
    bool is_found = strings_have(&plan->paths, above);
    free(above);
    return is_found;
}

static void list_name(const struct alias_scan *scan, const char *name, struct strings *list)
{
    char *path = home_user_path(&scan->erasure->tombstones, scan->home, name);
    if (name[0] && !is_target(scan->erasure->plan, path))
        strings_add(list, path);
    free(path);
}

static void list_reached(void *context, const char *name)
{
    const struct alias_scan *scan = context;
    list_name(scan, name, &scan->erasure->plan->other_paths);
}

static void list_left(void *context, const char *name)
{
    const struct alias_scan *scan = context;
    list_name(scan, name, &scan->erasure->plan->copies);
}

static void survey_log(struct erasure *erasure, const char *home, const char *log)
{
    struct forget_plan *plan = erasure->plan;
    struct alias_scan scan = {.erasure = erasure, .home = home};
    /* A log that is closed to this user for good must not make every `forget` fail. */
    forget_report_fault(plan, log, scan_log_at(log, note_alias_record, &scan));
    if (scan.reached.table)
        strings_add(&plan->other_logs, log);
    strings_each(&scan.reached, list_reached, &scan);
    strings_each(&scan.left, list_left, &scan);
    strings_release(&scan.reached);
    strings_release(&scan.left);
}

static void survey_home(struct erasure *erasure, const struct home *home)
{
    if (!home->error && strings_have(&erasure->doomed, home->path))
        return;
    struct home_files files = forget_list_home(erasure->plan, home);
    for (size_t i = 0; i < files.log_count; i++)
        if (!strings_have(&erasure->doomed, files.logs[i]))
            survey_log(erasure, home->path, files.logs[i]);
    home_files_release(&files);
}

static void survey_everywhere(struct erasure *erasure)
{
    struct forget_plan *plan = erasure->plan;
    const struct scope *targets = &plan->targets;
    struct scope *everywhere = &erasure->everywhere;
    strings_each(&plan->aliases.homes, add_surroundings, everywhere);
    for (size_t i = 0; i < targets->count; i++) {
        mark_doomed(erasure, &targets->homes[i]);
        scope_add_home(everywhere, targets->homes[i].path);
    }
    scope_add_known(everywhere);
    for (size_t i = 0; i < everywhere->count; i++) {
        progress_show("Reading", i, everywhere->count);
        survey_home(erasure, &everywhere->homes[i]);
    }
}

/* A backup that was made by a rename, and then deleted, goes with the file. */
static void list_named_copy(void *context, const char *path)
{
    struct forget_plan *plan = context;
    bool is_reached = is_target(plan, path) || strings_have(&plan->other_paths, path);
    if (S_ISREG(path_mode(path)) || !is_reached)
        strings_add(&plan->copies, path);
}

bool forget_survey(struct forget_plan *plan)
{
    struct erasure erasure = {.plan = plan};
    size_t earlier_failures = plan->problems->failure_count;
    scope_sort(&plan->targets);
    scope_sort(&plan->followed);
    for (size_t i = 0; i < plan->followed.count; i++) {
        progress_show("Following names", i, plan->followed.count);
        find_aliases(&erasure, &plan->followed.homes[i]);
    }
    home_reader_close(&erasure.reader);
    bool knows_all = plan->problems->failure_count == earlier_failures;
    plan->renamed_count = aliases_count_renamed_away(&plan->aliases);
    if (knows_all)
        survey_everywhere(&erasure);
    strings_each(&plan->kindred.copies, list_named_copy, plan);
    tombstones_release(&erasure.tombstones);
    numbers_release(&erasure.contents);
    strings_release(&erasure.doomed);
    scope_release(&erasure.everywhere);
    return knows_all;
}

void forget_release(struct forget_plan *plan)
{
    scope_release(&plan->targets);
    scope_release(&plan->followed);
    aliases_release(&plan->aliases);
    kindred_release(&plan->kindred);
    strings_release(&plan->paths);
    strings_release(&plan->other_paths);
    strings_release(&plan->copies);
    strings_release(&plan->other_logs);
    numbers_release(&plan->runs);
}
