/*
 * Under the names asked for, records go. Under the files' other names they stay, so that the past
 * of those names is still told rightly, but without their bytes. The other names come first: if
 * this is killed, the records that lead to them are still there for the next attempt.
 */
#include "cli/gc/forget.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/message.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/gc/leftovers.h"
#include "cli/history/aliases.h"
#include "cli/logfile/collector.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/journal_files.h"
#include "cli/logfile/known_directories.h"
#include "cli/logfile/records.h"
#include "cli/restore/cache.h"
#include "hash.h"

struct forgetting {
    const struct forget_options *options;
    struct scope targets;
    struct scope everywhere;
    struct kin kin;
    struct numbers runs;
    struct numbers doomed; /* hashes of the paths of homes and logs that go whole */
    int status;

    /* About the log or the place in hand. */
    const struct place *place;
    size_t found;
    uint64_t space;
    bool saw_directory;
    int64_t last_time;
    bool needs_floor;
    struct numbers tombs;
};

static void report_failure(struct forgetting *forgetting, const char *path, int error)
{
    if (error && error != -ENOENT)
        forgetting->status = fail(STATUS_FAILED, "can't erase from %s: %s", path_shortened(path),
                                  log_error_text(error));
}

static struct place_files list_place(struct forgetting *forgetting, const struct place *place)
{
    struct place_files files = place_list(place);
    report_failure(forgetting, place->home, files.error);
    return files;
}

/* Whether a read failed that may succeed another time, which is then reported. */
static bool report_fault(struct forgetting *forgetting, const char *path, int error)
{
    bool is_fault = error && error != -ENOENT && !failure_is_lasting(failure_of(error));
    if (is_fault)
        report_failure(forgetting, path, error);
    return is_fault;
}

static bool is_target(const struct forgetting *forgetting, const struct record *record)
{
    const char *name = forgetting->place->only_name;
    return !name || strcmp(record->name, name) == 0;
}

static void add_peer_directory(struct forgetting *forgetting, const struct record *record)
{
    const char *slash = strrchr(record->peer, '/');
    if (!slash || forgetting->place->is_entombed)
        return;
    char *written = memory_format("%s/%.*s", forgetting->place->directory,
                                  (int)(slash - record->peer), record->peer);
    char *directory = path_resolve(written, false);
    if (directory)
        scope_add_surroundings(&forgetting->everywhere, directory);
    free(directory);
    free(written);
}

static void study_record(void *context, const struct stored_record *stored, uint64_t space)
{
    struct forgetting *forgetting = context;
    const struct record *record = &stored->record;
    if (record->kind == RECORD_FLOOR && strcmp(record->program, FLOOR_BY_FORGET) == 0 &&
        forgetting->place->only_name)
        return;
    forgetting->found++;
    forgetting->space += space;
    if (record->time >= forgetting->last_time && forgetting->place->only_name &&
        record->before.mode) {
        forgetting->last_time = record->time;
        forgetting->saw_directory = record_is_about_directory(record);
    }
    kin_add_record(&forgetting->kin, record);
    add_peer_directory(forgetting, record);
    if (record->kind != RECORD_SEAL && !record_is_about_directory(record))
        numbers_add(&forgetting->runs, record->run);
}

static void study_places(struct forgetting *forgetting, const struct scope *scope)
{
    forgetting->found = forgetting->space = 0;
    forgetting->last_time = 0;
    forgetting->saw_directory = false;
    for (size_t i = 0; i < scope->count; i++) {
        forgetting->place = &scope->places[i];
        if (!forgetting->place->only_name && !forgetting->options->recursive) {
            report_failure(forgetting, forgetting->place->home, forgetting->place->error);
            continue;
        }
        struct place_files files = list_place(forgetting, forgetting->place);
        int error = place_scan(forgetting->place, &files, study_record, forgetting);
        if (!files.error)
            report_fault(forgetting, forgetting->place->home, error);
        /* A log of its own counts even if nothing in it can be read. */
        for (size_t j = 0; j < files.log_count; j++)
            forgetting->found += error || !log_is_catalog(files.logs[j]);
        forgetting->found += files.other_count;
        place_files_release(&files);
    }
}

/* Returns whether the path is to be forgotten. */
static bool study_path(struct forgetting *forgetting, const char *path)
{
    const struct forget_options *options = forgetting->options;
    struct file_info live;
    bool exists = path_stat(path, &live) == 0;
    struct scope scope = {0};
    struct forgetting trial = {.options = options};
    scope_add_path(&scope, path);
    study_places(&trial, &scope);
    bool needs_recursion =
        !options->recursive && (exists ? S_ISDIR(live.state.mode) : trial.saw_directory);
    if (trial.status) {
        forgetting->status = trial.status;
    } else if (needs_recursion) {
        forgetting->status =
            fail(STATUS_FAILED, "%s %s a directory", path_shortened(path), exists ? "is" : "was");
        hint("-r forgets it and all that is or was in it");
    } else if (!trial.found && !options->quiet) {
        forgetting->status = fail(STATUS_FAILED, "%s has no history", path_shortened(path));
    }
    bool is_wanted = !trial.status && !needs_recursion && trial.found;
    if (is_wanted && !options->quiet && options->dry_run)
        printf("would forget %s (%s)\n", show_path(path), show_size(trial.space));
    if (is_wanted && exists)
        kin_add_live(&forgetting->kin, live.state.id);
    kin_release(&trial.kin);
    numbers_release(&trial.runs);
    scope_release(&trial.everywhere);
    scope_release(&scope);
    return is_wanted;
}

static bool has_bytes(const struct stored_record *stored)
{
    return (stored->payload.length && stored->payload.offset != SEGMENT_ERASED_OFFSET) ||
           (stored->burst.count && stored->burst.steps.offset != SEGMENT_ERASED_OFFSET) ||
           (stored->record.flags & (FLAG_BLOB | FLAG_HASHED));
}

static enum record_fate judge_relative(void *context, const struct stored_record *stored)
{
    struct forgetting *forgetting = context;
    if (!kin_holds(&forgetting->kin, forgetting->place, &stored->record))
        return FATE_KEEP;
    if (stored->record.kind != RECORD_SEAL)
        numbers_add(&forgetting->runs, stored->record.run);
    return has_bytes(stored) ? FATE_ERASE : FATE_KEEP;
}

static void count_relative(void *context, const struct stored_record *stored)
{
    struct forgetting *forgetting = context;
    forgetting->found += judge_relative(context, stored) != FATE_KEEP;
}

static void erase_leftovers(struct forgetting *forgetting, const struct place *place)
{
    struct tally tally;
    const struct place whole = place_whole(place);
    tally_load(&tally, &whole);
    report_failure(forgetting, place->home, tally.files.error);
    if (!tally.files.error && (leftovers_erase(&tally) || tally.is_partial)) {
        message("some history in %s is damaged, and may still hold such bytes",
                path_shortened(place->directory));
        hint("'wayback forget -r %s' erases all of it", show_path_word(place->directory));
    }
    tally_release(&tally);
}

/* Leaves out the log that is about to go anyway. */
static void erase_relatives(struct forgetting *forgetting, const struct place *place)
{
    struct place_files files = list_place(forgetting, place);
    bool is_touched = false;
    forgetting->place = place;
    for (size_t i = 0; i < files.log_count; i++) {
        if (numbers_have(&forgetting->doomed, hash_string(files.logs[i], 0)))
            continue;
        forgetting->found = 0;
        int error = scan_log_at(files.logs[i], count_relative, forgetting);
        /* A log that is for ever closed to us must not make every forgetting fail. */
        if (error != -EPERM && error != -EPROTO && !error_is_about_path(error))
            report_failure(forgetting, files.logs[i], error);
        struct rewrite rewrite = {.judge = judge_relative, .context = forgetting};
        if (forgetting->found)
            report_failure(forgetting, files.logs[i], log_rewrite(files.logs[i], &rewrite));
        is_touched |= forgetting->found > 0;
    }
    if (is_touched && files.other_count)
        erase_leftovers(forgetting, place);
    place_files_release(&files);
}

static enum record_fate judge_target(void *context, const struct stored_record *stored)
{
    const struct forgetting *forgetting = context;
    const struct record *record = &stored->record;
    bool is_spared = !forgetting->options->recursive && record_is_about_directory(record);
    return is_target(forgetting, record) && !is_spared ? FATE_DROP : FATE_KEEP;
}

static enum record_fate judge_all(void *context, const struct stored_record *stored)
{
    (void)context;
    (void)stored;
    return FATE_DROP;
}

static void note_target(void *context, const struct stored_record *stored)
{
    struct forgetting *forgetting = context;
    const struct record *record = &stored->record;
    if (judge_target(context, stored) == FATE_KEEP)
        return;
    forgetting->last_time = MAX(forgetting->last_time, stored_end_time(stored));
    /* A file's own times show that its content has changed, but not that it once came or went. */
    forgetting->needs_floor |= record_changes_name(record->kind) || record->kind == RECORD_FLOOR;
    if (record->flags & FLAG_TOMB)
        numbers_add(&forgetting->tombs, record->number);
}

static void delete_log(struct forgetting *forgetting, const char *log)
{
    int error = log_rewrite(log, &(struct rewrite){.judge = judge_all});
    report_failure(forgetting, log,
                   error == -EBADMSG || error == -EPROTO ? file_remove(log) : error);
}

static void delete_tomb(void *context, uint64_t number)
{
    struct forgetting *forgetting = context;
    report_failure(forgetting, forgetting->place->home, tomb_delete(forgetting->place, number));
}

static void drop_target(struct forgetting *forgetting, const struct place_files *files)
{
    struct record floor =
        floor_record(forgetting->place->only_name, forgetting->last_time, 0, FLOOR_BY_FORGET);
    struct rewrite rewrite = {.judge = judge_target, .context = forgetting, .floors = &floor};
    rewrite.floor_count = forgetting->needs_floor;
    for (size_t i = 0; i < files->log_count; i++) {
        if (log_is_catalog(files->logs[i]))
            report_failure(forgetting, files->logs[i], log_rewrite(files->logs[i], &rewrite));
        else
            delete_log(forgetting, files->logs[i]);
    }
    numbers_each(&forgetting->tombs, delete_tomb, forgetting);
}

static void forget_name(struct forgetting *forgetting, const struct place *place)
{
    struct place_files files = list_place(forgetting, place);
    forgetting->place = place;
    forgetting->last_time = 0;
    forgetting->needs_floor = false;
    bool lacks_records = false; /* the floor must cover all that go */
    for (size_t i = 0; i < files.log_count; i++)
        lacks_records |= report_fault(forgetting, files.logs[i],
                                      scan_log_at(files.logs[i], note_target, forgetting));
    if (!lacks_records)
        drop_target(forgetting, &files);
    numbers_release(&forgetting->tombs);
    erase_leftovers(forgetting, place);
    place_files_release(&files);
}

static void wipe_home(struct forgetting *forgetting, const struct place *place)
{
    struct place_files files = list_place(forgetting, place);
    for (size_t i = 0; i < files.log_count; i++)
        delete_log(forgetting, files.logs[i]);
    for (size_t i = 0; i < files.other_count; i++) {
        char *path = path_join(place->home, files.others[i]);
        report_failure(forgetting, path, file_remove(path));
        free(path);
    }
    place_files_release(&files);
}

static void erase_command(void *context, uint64_t run)
{
    report_failure(context, "the journal of a run", journal_erase_arguments(run));
}

static void mark_doomed(struct forgetting *forgetting, const struct place *place)
{
    char name[NAME_CAPACITY];
    log_name_format(name, place->only_name ? place->only_name : "");
    char *path = place->only_name ? path_join(place->home, name) : memory_string(place->home);
    if (place->only_name || forgetting->options->recursive)
        numbers_add(&forgetting->doomed, hash_string(path, 0));
    free(path);
    scope_add_one(&forgetting->everywhere, place);
}

static void erase_all(struct forgetting *forgetting)
{
    const struct scope *targets = &forgetting->targets;
    struct scope *everywhere = &forgetting->everywhere;
    drafts_clear_away();
    study_places(forgetting, targets);
    /* The records that lead to the files' other names must stay until all of them are known. */
    if (forgetting->status)
        return;
    for (size_t i = 0; i < targets->count; i++)
        mark_doomed(forgetting, &targets->places[i]);
    scope_add_known(everywhere);
    kin_trace(&forgetting->kin, everywhere);
    for (size_t i = 0; i < everywhere->count; i++)
        if (everywhere->places[i].error ||
            !numbers_have(&forgetting->doomed, hash_string(everywhere->places[i].home, 0)))
            erase_relatives(forgetting, &everywhere->places[i]);
    numbers_each(&forgetting->runs, erase_command, forgetting);
    for (size_t i = 0; i < targets->count; i++) {
        if (targets->places[i].only_name)
            forget_name(forgetting, &targets->places[i]);
        else if (forgetting->options->recursive)
            wipe_home(forgetting, &targets->places[i]);
    }
    report_failure(forgetting, "the cache", cache_purge());
}

int forget_paths(char *const *paths, size_t count, const struct forget_options *options)
{
    struct forgetting forgetting = {.options = options};
    if (!options->dry_run)
        collector_lock(INT64_MAX);
    bool *is_wanted = memory_zeroed(count + 1);
    for (size_t i = 0; i < count; i++)
        if ((is_wanted[i] = study_path(&forgetting, paths[i])))
            scope_add_path(&forgetting.targets, paths[i]);
    scope_sort(&forgetting.targets);
    int status = forgetting.status;
    forgetting.status = STATUS_DONE;
    if (!options->dry_run && forgetting.targets.count)
        erase_all(&forgetting);
    for (size_t i = 0; i < count && !options->dry_run && !options->quiet && !forgetting.status; i++)
        if (is_wanted[i])
            printf("forgot %s\n", show_path(paths[i]));
    size_t departures = options->quiet ? 0 : kin_departures(&forgetting.kin);
    if (departures && !options->recursive)
        message("%s had been renamed away: forget the new name too, to erase what came after",
                show_count(departures, "file"));
    free(is_wanted);
    kin_release(&forgetting.kin);
    numbers_release(&forgetting.runs);
    numbers_release(&forgetting.doomed);
    scope_release(&forgetting.targets);
    scope_release(&forgetting.everywhere);
    return status_worst(status, forgetting.status);
}
