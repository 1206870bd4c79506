#include "cli/gc/forget.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/gc/leftovers.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/journal_files.h"
#include "cli/logfile/records.h"
#include "cli/logfile/rewrite.h"

void forget_report(struct problems *problems, const char *what, int error)
{
    if (error && failure_of(error) != FAILURE_ABSENT)
        problems_add(problems, PROBLEM_FAILURE, "can't erase from %s: %s", path_shortened(what),
                     log_error_text(error));
}

/* Reports a read that failed and may succeed another time. Returns whether there was one. */
static bool report_fault(struct forget_plan *plan, const char *path, int error)
{
    enum failure failure = failure_of(error);
    bool is_fault = failure == FAILURE_FAILING || failure == FAILURE_DAMAGED;
    if (is_fault)
        forget_report(plan->problems, path, error);
    return is_fault;
}

static struct home_files list_home(struct forget_plan *plan, const struct home *home)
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
    struct home_files files = list_home(plan, home);
    int error = home_scan(home, &files, visit, context);
    if (!files.error)
        report_fault(plan, home->path, error);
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

enum forget_verdict forget_add_path(struct forget_plan *plan, const char *path, uint64_t *space)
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
    scope_add_path(&plan->targets, path);
    aliases_note_path(&plan->aliases, path);
    if (exists)
        aliases_add_live(&plan->aliases, live.state.id);
    return FORGET_PLANNED;
}

/* What applying a plan has found out so far. */
struct erasure {
    struct forget_plan *plan;
    struct home_reader reader;
    struct numbers runs;     /* that changed the files */
    struct strings doomed;   /* the paths of homes and logs that go whole */
    struct scope everywhere; /* that may hold the files under other names */
};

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
    if (record->peer[0])
        strings_add(&scan->paired_names, record->name);
    if (record->kind != RECORD_SEAL && !record_is_about_directory(record))
        numbers_add(&scan->erasure->runs, record->run);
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

static bool has_bytes(const struct stored_record *stored)
{
    bool has_payload = stored->payload.length && stored->payload.offset != SEGMENT_ERASED_OFFSET;
    bool has_steps = stored->burst.count && stored->burst.steps.offset != SEGMENT_ERASED_OFFSET;
    /* A hash gives away a short secret to anyone who guesses. */
    return has_payload || has_steps || (stored->record.flags & (FLAG_BLOB | FLAG_HASHED));
}

static enum record_fate judge_alias(void *aliases, const struct stored_record *stored)
{
    return aliases_cover(aliases, &stored->record) && has_bytes(stored) ? FATE_ERASE : FATE_KEEP;
}

struct alias_scan {
    struct erasure *erasure;
    bool has_bytes;
};

static void note_alias_record(void *context, const struct stored_record *stored)
{
    struct alias_scan *scan = context;
    if (!aliases_cover(&scan->erasure->plan->aliases, &stored->record))
        return;
    scan->has_bytes |= has_bytes(stored);
    if (stored->record.kind != RECORD_SEAL)
        numbers_add(&scan->erasure->runs, stored->record.run);
}

/* Returns whether the log had any such bytes. */
static bool erase_aliases_in_log(struct erasure *erasure, const char *log)
{
    struct forget_plan *plan = erasure->plan;
    struct alias_scan scan = {.erasure = erasure};
    /* A log that is closed to this user for good must not make every `forget` fail. */
    report_fault(plan, log, scan_log_at(log, note_alias_record, &scan));
    struct rewrite rewrite = {.judge = judge_alias, .context = &plan->aliases};
    if (scan.has_bytes)
        forget_report(plan->problems, log, log_rewrite(log, &rewrite));
    return scan.has_bytes;
}

static void erase_leftovers(struct forget_plan *plan, const char *path)
{
    const struct home whole = {.path = path};
    struct survey survey;
    survey_take(&survey, &whole);
    struct leftovers leftovers = leftovers_to_erase(&survey);
    size_t spoilt_count = leftovers_delete(&leftovers);
    forget_report(plan->problems, path, survey.files.error);
    if (!survey.files.error && (spoilt_count || survey.is_partial)) {
        char *directory = home_directory(path);
        problems_add(plan->problems, PROBLEM_WARNING,
                     "some history in %s is damaged, and may still hold such bytes",
                     path_shortened(directory));
        problems_add(plan->problems, PROBLEM_HINT, "'wayback forget -r %s' erases all of it",
                     show_path_word(directory));
        free(directory);
    }
    leftovers_release(&leftovers);
    survey_release(&survey);
}

static void erase_aliases(struct erasure *erasure, const struct home *home)
{
    if (!home->error && strings_have(&erasure->doomed, home->path))
        return;
    struct home_files files = list_home(erasure->plan, home);
    bool had_bytes = false;
    for (size_t i = 0; i < files.log_count; i++)
        if (!strings_have(&erasure->doomed, files.logs[i]))
            had_bytes |= erase_aliases_in_log(erasure, files.logs[i]);
    if (had_bytes && files.other_count)
        erase_leftovers(erasure->plan, home->path);
    home_files_release(&files);
}

static void erase_command(void *problems, uint64_t run)
{
    forget_report(problems, "the journal of a run", journal_erase_arguments(run));
}

static enum record_fate drop_all(void *context, const struct stored_record *stored)
{
    (void)context;
    (void)stored;
    return FATE_DROP;
}

/* By a rewrite, which keeps what a writer appends meanwhile, unless the log can't be read. */
static void delete_log(struct forget_plan *plan, const char *log)
{
    int error = log_rewrite(log, &(struct rewrite){.judge = drop_all});
    enum failure failure = failure_of(error);
    if (failure == FAILURE_DAMAGED || failure == FAILURE_NEWER)
        error = file_remove(log);
    forget_report(plan->problems, log, error);
}

/* What one name loses in one home. */
struct name_drop {
    struct forget_plan *plan;
    const struct home *home;
    int64_t until;
    bool needs_floor;
    struct numbers tombstones;
};

static enum record_fate judge_target(void *context, const struct stored_record *stored)
{
    const struct name_drop *drop = context;
    const struct record *record = &stored->record;
    bool is_target = strcmp(record->name, drop->home->only_name) == 0;
    bool is_spared = !drop->plan->is_recursive && record_is_about_directory(record);
    return is_target && !is_spared ? FATE_DROP : FATE_KEEP;
}

static void note_dropped(void *context, const struct stored_record *stored)
{
    struct name_drop *drop = context;
    const struct record *record = &stored->record;
    if (judge_target(drop, stored) == FATE_KEEP)
        return;
    drop->until = MAX(drop->until, stored_end_time(stored));
    /* A file's own times show that its content has changed, but not that it once came or went. */
    drop->needs_floor |= record_changes_name(record->kind) || record->kind == RECORD_FLOOR;
    if (record->flags & FLAG_TOMB)
        numbers_add(&drop->tombstones, record->number);
}

static void delete_tombstone(void *context, uint64_t number)
{
    const struct name_drop *drop = context;
    forget_report(drop->plan->problems, drop->home->path,
                  tombstone_delete(drop->home->path, number));
}

static void drop_records(struct name_drop *drop, const struct home_files *files)
{
    struct record floor = floor_record(drop->home->only_name, drop->until, 0, FLOOR_BY_FORGET);
    struct rewrite rewrite = {.judge = judge_target,
                              .context = drop,
                              .floors = &floor,
                              .floor_count = drop->needs_floor ? 1 : 0};
    for (size_t i = 0; i < files->log_count; i++) {
        const char *log = files->logs[i];
        if (log_is_catalog(log))
            forget_report(drop->plan->problems, log, log_rewrite(log, &rewrite));
        else
            delete_log(drop->plan, log);
    }
    numbers_each(&drop->tombstones, delete_tombstone, drop);
}

static void forget_name(struct forget_plan *plan, const struct home *home)
{
    struct home_files files = list_home(plan, home);
    struct name_drop drop = {.plan = plan, .home = home};
    /* The floor must cover every record that goes, so all of them must have been seen. */
    bool has_fault = false;
    for (size_t i = 0; i < files.log_count; i++)
        has_fault |=
            report_fault(plan, files.logs[i], scan_log_at(files.logs[i], note_dropped, &drop));
    if (!has_fault)
        drop_records(&drop, &files);
    erase_leftovers(plan, home->path);
    numbers_release(&drop.tombstones);
    home_files_release(&files);
}

static void wipe_home(struct forget_plan *plan, const struct home *home)
{
    struct home_files files = list_home(plan, home);
    for (size_t i = 0; i < files.log_count; i++)
        delete_log(plan, files.logs[i]);
    for (size_t i = 0; i < files.other_count; i++) {
        char *path = path_join(home->path, files.others[i]);
        forget_report(plan->problems, path, file_remove(path));
        free(path);
    }
    home_files_release(&files);
}

static void erase_all(struct erasure *erasure)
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
    for (size_t i = 0; i < everywhere->count; i++)
        erase_aliases(erasure, &everywhere->homes[i]);
    numbers_each(&erasure->runs, erase_command, plan->problems);
    for (size_t i = 0; i < targets->count; i++) {
        if (targets->homes[i].only_name)
            forget_name(plan, &targets->homes[i]);
        else if (plan->is_recursive)
            wipe_home(plan, &targets->homes[i]);
    }
}

size_t forget_apply(struct forget_plan *plan)
{
    struct erasure erasure = {.plan = plan};
    size_t earlier_failures = plan->problems->failure_count;
    scope_sort(&plan->targets);
    drafts_clear_away();
    for (size_t i = 0; i < plan->targets.count; i++)
        find_aliases(&erasure, &plan->targets.homes[i]);
    home_reader_close(&erasure.reader);
    /* The records that lead to the files' other names must stay until all of them are known. */
    bool knows_all = plan->problems->failure_count == earlier_failures;
    if (knows_all)
        erase_all(&erasure);
    numbers_release(&erasure.runs);
    strings_release(&erasure.doomed);
    scope_release(&erasure.everywhere);
    return knows_all ? aliases_count_renamed_away(&plan->aliases) : 0;
}

void forget_release(struct forget_plan *plan)
{
    scope_release(&plan->targets);
    aliases_release(&plan->aliases);
}
