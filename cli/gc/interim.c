#include "cli/gc/interim.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <uthash.h>

#include "cli/base/progress.h"
#include "cli/gc/byte_set.h"
#include "cli/history/snapshots.h"
#include "cli/logfile/log_scan.h"
#include "cli/logfile/payload.h"
#include "cli/logfile/records.h"
#include "hash.h"

/* Keeps the set of a sparse file's offsets small. A longer hole is never taken for shadowed. */
#define LONGEST_HOLE (UINT64_C(64) << 20)

struct search {
    struct interims *interims;
    int64_t until;
    struct snapshot *snapshots;
    size_t snapshot_count;
    struct numbers creations; /* the times at which names got new files, in the home in hand */
    struct numbers births;    /* by file and run: the time of that */
    struct arena arena;
};

/* What is known of one file since its latest anchor. */
struct file_progress {
    int64_t since;
    uint64_t size;
    bool is_linked; /* as of its last record */
    bool is_closed; /* the anchor needs no later record */
    struct byte_set saved;
    uint64_t id;
    UT_hash_handle hh;
};

/* The search in one home. Its logs stay open, for the bytes of these records. */
struct home_search {
    struct search *search;
    const char *only_name;
    struct stored_record *records;
    size_t count;
    struct strings names; /* each with its copy in the result's arena */
    struct numbers cancelled;
    struct numbers visits; /* by file and run */
    struct numbers times;  /* of all records that are looked at */
    struct file_progress *files;
    int error;
};

uint64_t interim_key(const struct stored_record *stored)
{
    const struct record *record = &stored->record;
    uint64_t span = hash_pair((uint64_t)record->time, (uint64_t)stored_end_time(stored));
    return hash_pair(span, hash_pair(record->before.id, record->kind));
}

static uint64_t file_and_run(const struct record *record)
{
    return hash_pair(record->before.id, record->run);
}

/* The record of a creation does not know the new file, but the file's next record points to it. */
static void note_birth(void *context, const struct stored_record *stored, uint64_t space)
{
    (void)space;
    struct search *search = context;
    const struct record *record = &stored->record;
    if (record->kind == RECORD_CREATE)
        numbers_add(&search->creations, hash_pair((uint64_t)record->time, record->run));
    if (!numbers_have(&search->creations, hash_pair((uint64_t)record->previous, record->run)))
        return;
    int64_t *birth = arena_zeroed(&search->arena, sizeof *birth);
    *birth = record->previous;
    numbers_claim(&search->births, file_and_run(record), birth);
}

static bool has_file_bytes(const struct stored_record *stored)
{
    const struct record *record = &stored->record;
    bool saves_content = record_changes_content(record->kind) || (record->flags & FLAG_WHOLE);
    bool has_bytes =
        stored->payload.length || stored->burst.steps.length || (record->flags & FLAG_BLOB);
    return saves_content && has_bytes && !(record->flags & FLAG_THINNED);
}

static const char *keep_name(struct home_search *home, const char *name)
{
    const char *kept = strings_find(&home->names, name);
    if (kept)
        return kept;
    return strings_claim(&home->names, name, arena_string(&home->search->interims->arena, name));
}

static void gather_record(void *context, const struct stored_record *stored)
{
    struct home_search *home = context;
    const struct record *record = &stored->record;
    if (record->kind == RECORD_CANCEL)
        numbers_add(&home->cancelled, (uint64_t)record->time);
    bool is_wanted = !home->only_name || strcmp(record->name, home->only_name) == 0;
    if (!is_wanted || !record->name[0])
        return;
    numbers_add(&home->times, (uint64_t)record->time);
    if (!S_ISREG(record->before.mode))
        return;
    bool matters =
        has_file_bytes(stored) || record->previous == PREVIOUS_BROKEN || record->before.nlink != 1;
    if (!matters || record->kind == RECORD_CANCEL || stored_end_time(stored) > home->search->until)
        return;
    struct stored_record copy = *stored;
    copy.record.name = keep_name(home, record->name);
    copy.record.program = copy.record.peer = "";
    ARRAY_PUSH(home->records, home->count, copy);
}

static void gather_segment(void *context, struct segment *segment)
{
    struct home_search *home = context;
    if (!home->error)
        home->error = scan_segment(segment, gather_record, home);
}

/* Of two copies of a record, the reader takes the one with more steps: that comes first. */
static int compare_records(const void *left_pointer, const void *right_pointer)
{
    const struct stored_record *left = left_pointer;
    const struct stored_record *right = right_pointer;
    if (left->record.time != right->record.time)
        return left->record.time < right->record.time ? -1 : 1;
    return (left->burst.count < right->burst.count) - (left->burst.count > right->burst.count);
}

/* Whether one needs a state from the first of these times up to the second. */
static bool has_snapshot_between(const struct search *search, int64_t first, int64_t second)
{
    for (size_t i = 0; i < search->snapshot_count; i++)
        if (search->snapshots[i].time >= first && search->snapshots[i].time < second)
            return true;
    return false;
}

static struct file_progress *progress_at(struct home_search *home, const struct record *record)
{
    struct file_progress *file;
    HASH_FIND(hh, home->files, &record->before.id, sizeof file->id, file);
    bool is_first = !file;
    if (is_first) {
        file = memory_zeroed(sizeof *file);
        file->id = record->before.id;
        HASH_ADD(hh, home->files, id, sizeof file->id, file);
    }
    bool is_new_run = numbers_add(&home->visits, file_and_run(record));
    /* Records under another name may lie in another home, and have anchors of their own. */
    bool may_have_other_name = file->is_linked || record->before.nlink != 1;
    bool is_from_elsewhere =
        may_have_other_name && !numbers_have(&home->times, (uint64_t)record->previous);
    file->is_linked = record->before.nlink != 1;
    /* Stores through a mapping leave no record, but they are the run's own changes. */
    bool was_mapped = file->is_closed && (record->flags & (FLAG_MAPPED | FLAG_UNMAPPED));
    bool is_interrupted = (record->previous == PREVIOUS_BROKEN && !was_mapped) || is_from_elsewhere;
    if (!is_new_run && !is_interrupted &&
        !has_snapshot_between(home->search, file->since, record->time))
        return file;
    /* An id may be reused, so an older file may have had it earlier in the run. */
    const int64_t *birth = numbers_find(&home->search->births, file_and_run(record));
    file->is_closed = is_first && birth && *birth < record->time && !is_from_elsewhere &&
                      !has_snapshot_between(home->search, *birth, record->time);
    file->since = record->time;
    file->size = record->before.size;
    byte_set_release(&file->saved);
    return file;
}

struct noting {
    struct file_progress *file;
    bool is_any_new;
};

static int note_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    (void)bytes;
    struct noting *noting = context;
    uint64_t end = MIN(piece->offset + piece->length, noting->file->size);
    if (piece->type == PIECE_HOLE && piece->length > LONGEST_HOLE)
        noting->is_any_new = true;
    else if (piece->type != PIECE_XATTR)
        noting->is_any_new |= byte_set_add(&noting->file->saved, piece->offset, end);
    return 0;
}

static int note_step(void *noting, const struct step *step, const uint8_t *payload, size_t length)
{
    (void)step;
    return payload_each_piece(payload, length, note_piece, noting);
}

/* Notes the bytes of the anchor that the record saved. False if all of them were saved before. */
static bool saves_new_bytes(struct file_progress *file, const struct stored_record *stored)
{
    struct noting noting = {.file = file};
    int blob = stored->record.flags & FLAG_BLOB ? stored_open_blob(stored) : -1;
    bool lacks_blob = (stored->record.flags & FLAG_BLOB) && blob < 0;
    int error = lacks_blob ? blob : stored_each_piece(stored, blob, note_piece, &noting);
    sys_close(blob);
    if (!error && stored->burst.count)
        error = burst_each_step(stored, note_step, &noting);
    /* What was noted of a record that can't be read must shadow nothing. */
    if (error)
        byte_set_release(&file->saved);
    return error || noting.is_any_new;
}

/* Records must come in order of time. Sets `shadowed_since` for one that is interim. */
static bool is_interim(struct home_search *home, const struct stored_record *stored,
                       int64_t *shadowed_since)
{
    const struct record *record = &stored->record;
    struct file_progress *file = progress_at(home, record);
    *shadowed_since = file->is_closed ? 0 : file->since;
    /* The reader does not undo a call that came to nothing. */
    if (!has_file_bytes(stored) || numbers_have(&home->cancelled, (uint64_t)record->time))
        return false;
    /* A snapshot inside a burst needs its steps. The next record begins another anchor. */
    if (has_snapshot_between(home->search, record->time, stored_end_time(stored)))
        return false;
    if (file->is_closed)
        return true;
    if (!(record->flags & FLAG_WHOLE))
        return !saves_new_bytes(file, stored);
    /* A removal may never have happened, and then its image is of no use. */
    file->is_closed = record_changes_content(record->kind);
    return false;
}

/* Marks the records that each name's last `count` versions may need. The caller frees the marks. */
static bool *mark_last_versions(const struct home_search *home, uint64_t count)
{
    bool *is_needed = memory_zeroed(home->count + 1);
    struct numbers ended = {0}; /* by the address of a name: how many of its versions */
    struct arena arena = {0};
    for (size_t i = home->count; count && i-- > 0;) {
        const struct record *record = &home->records[i].record;
        uint64_t *seen = numbers_find(&ended, (uintptr_t)record->name);
        if (!seen)
            seen =
                numbers_claim(&ended, (uintptr_t)record->name, arena_zeroed(&arena, sizeof *seen));
        is_needed[i] = *seen < count;
        bool ends_version = (record->flags & FLAG_BEGINS_SAVE) || record_changes_name(record->kind);
        bool is_cancelled = numbers_have(&home->cancelled, (uint64_t)record->time);
        *seen += ends_version && has_file_bytes(&home->records[i]) && !is_cancelled;
    }
    numbers_release(&ended);
    arena_release(&arena);
    return is_needed;
}

static void judge_records(struct home_search *home, size_t index, uint64_t min_versions)
{
    struct interims *interims = home->search->interims;
    qsort(home->records, home->count, sizeof *home->records, compare_records);
    bool *is_needed = mark_last_versions(home, min_versions);
    for (size_t i = 0; i < home->count; i++) {
        const struct stored_record *stored = &home->records[i];
        struct interim interim = {.home = index, .name = stored->record.name};
        /* A frame may come twice, and must not shadow itself. */
        bool is_copy = i && stored[-1].record.time == stored->record.time;
        if (is_copy || !is_interim(home, stored, &interim.shadowed_since) || is_needed[i])
            continue;
        interim.key = interim_key(stored);
        interim.time = stored_end_time(stored);
        interim.run = stored->record.run;
        interim.space = record_space(stored) + record_blob_space(stored);
        interim.log = keep_name(home, log_file_path(stored->log));
        ARRAY_PUSH(interims->list, interims->count, interim);
    }
    free(is_needed);
}

/* A home with a log that can't be read is passed over: that log may cancel any record. */
static void search_home(struct search *search, const struct home *where, size_t index,
                        uint64_t min_versions)
{
    struct home_files files = home_list(where);
    struct home_search home = {
        .search = search, .only_name = where->only_name, .error = files.error};
    struct log_file **logs = memory_zeroed((files.log_count + 1) * sizeof(struct log_file *));
    struct log_visitor visitor = {
        .record = gather_record, .segment = gather_segment, .context = &home};
    for (size_t i = 0; i < files.log_count && !home.error; i++) {
        int error = log_file_open(files.logs[i], &logs[i]);
        if (!error)
            error = log_file_scan(logs[i], &visitor);
        if (error && failure_of(error) != FAILURE_FOREIGN)
            home.error = error;
    }
    if (home.count && !home.error)
        judge_records(&home, index, min_versions);

    for (struct file_progress *file = home.files; file; file = file->hh.next)
        byte_set_release(&file->saved);
    HASH_FREE_ALL(home.files);
    numbers_release(&home.visits);
    numbers_release(&home.times);
    numbers_release(&home.cancelled);
    strings_release(&home.names);
    free(home.records);
    for (size_t i = 0; i < files.log_count; i++)
        log_file_close(logs[i]);
    free(logs);
    home_files_release(&files);
}

void interims_find(struct interims *interims, const struct scope *scope,
                   struct retention_config *config, int64_t until)
{
    struct search search = {.interims = interims, .until = MIN(until, sys_now())};
    /* These are read after the time, so one that is taken meanwhile is later than every record. */
    if (snapshots_load(&search.snapshots, &search.snapshot_count) != 0) {
        free(search.snapshots);
        return;
    }
    /* A file may be made in one directory, and replaced in another. */
    for (size_t i = 0; i < scope->count; i++) {
        struct home whole = {.path = scope->homes[i].path, .error = scope->homes[i].error};
        struct home_files files = home_list(&whole);
        home_scan(&whole, &files, note_birth, &search);
        home_files_release(&files);
        numbers_release(&search.creations);
    }
    for (size_t i = 0; i < scope->count; i++) {
        progress_show("Looking for long runs", i, scope->count);
        const struct retention *retention = retention_for(config, scope->homes[i].path);
        const struct retention_rule *least = &retention->of[RULE_MIN_VERSIONS];
        if (!retention->is_broken)
            search_home(&search, &scope->homes[i], i, least->is_on ? (uint64_t)least->value : 0);
    }
    free(search.snapshots);
    numbers_release(&search.births);
    arena_release(&search.arena);
}

void interims_release(struct interims *interims)
{
    free(interims->list);
    arena_release(&interims->arena);
    *interims = (struct interims){0};
}
