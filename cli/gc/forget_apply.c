/* Erases what forget.c has planned. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/base/show.h"
#include "cli/gc/forget.h"
#include "cli/gc/leftovers.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/journal_files.h"
#include "cli/logfile/records.h"
#include "cli/logfile/rewrite.h"

static enum record_fate judge_alias(void *aliases, const struct stored_record *stored)
{
    return aliases_cover(aliases, &stored->record) && record_holds_bytes(stored) ? FATE_ERASE
                                                                                 : FATE_KEEP;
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

static void erase_aliases(void *context, const char *log)
{
    struct forget_plan *plan = context;
    struct rewrite rewrite = {.judge = judge_alias, .context = &plan->aliases};
    forget_report(plan->problems, log, log_rewrite(log, &rewrite));
    char *home = path_parent(log);
    struct home_files files = forget_list_home(plan, &(struct home){.path = home});
    if (files.other_count)
        erase_leftovers(plan, home);
    home_files_release(&files);
    free(home);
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
    bool has_name = strcmp(record->name, drop->home->only_name) == 0;
    bool is_spared = !drop->plan->is_recursive && record_is_about_directory(record);
    return has_name && !is_spared ? FATE_DROP : FATE_KEEP;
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
    if (record->flags & FLAG_TOMBSTONE)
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
    struct home_files files = forget_list_home(plan, home);
    struct name_drop drop = {.plan = plan, .home = home};
    /* The floor must cover every record that goes, so all of them must have been seen. */
    bool has_fault = false;
    for (size_t i = 0; i < files.log_count; i++)
        has_fault |= forget_report_fault(plan, files.logs[i],
                                         scan_log_at(files.logs[i], note_dropped, &drop));
    if (!has_fault)
        drop_records(&drop, &files);
    erase_leftovers(plan, home->path);
    numbers_release(&drop.tombstones);
    home_files_release(&files);
}

static void wipe_home(struct forget_plan *plan, const struct home *home)
{
    struct home_files files = forget_list_home(plan, home);
    for (size_t i = 0; i < files.log_count; i++) {
        if (files.log_count > MANY_LOGS)
            progress_show("Forgetting a directory", i, files.log_count);
        delete_log(plan, files.logs[i]);
    }
    for (size_t i = 0; i < files.other_count; i++) {
        char *path = path_join(home->path, files.others[i]);
        forget_report(plan->problems, path, file_remove(path));
        free(path);
    }
    home_files_release(&files);
}

void forget_apply(struct forget_plan *plan)
{
    const struct scope *targets = &plan->targets;
    drafts_clear_away();
    strings_each(&plan->other_logs, erase_aliases, plan);
    numbers_each(&plan->runs, erase_command, plan->problems);
    for (size_t i = 0; i < targets->count; i++) {
        progress_show("Forgetting", i, targets->count);
        if (targets->homes[i].only_name)
            forget_name(plan, &targets->homes[i]);
        else if (plan->is_recursive)
            wipe_home(plan, &targets->homes[i]);
    }
}
