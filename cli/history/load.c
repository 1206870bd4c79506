#include "cli/history/load.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/copy_ups.h"
#include "cli/history/hard_links.h"
#include "cli/history/kept.h"
#include "cli/history/live.h"
#include "cli/history/log_marks.h"
#include "cli/history/mappings.h"
#include "cli/history/missing.h"
#include "cli/logfile/failure.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/log_file.h"
#include "cli/logfile/log_scan.h"
#include "cli/logfile/segment.h"

enum {
    SCANS_BY_NAME = 6, /* after so many, reading a catalog whole is cheaper */
    RECORDS_PER_MILESTONE = 32,
};

struct reading {
    struct history *history;
    struct dir_history *dir;
    struct name_history *name; /* if set, only its records are wanted */
    struct missing *missing;   /* takes damage and floors for all names; NULL to pass them over */
    struct log_visitor visitor;
};

struct dir_history *dir_make(struct history *history, struct homes homes, const char *live_path)
{
    struct dir_history *dir = arena_zeroed(&history->arena, sizeof *dir);
    dir->homes = homes;
    dir->live_path = live_path ? arena_string(&history->arena, live_path) : NULL;
    if (homes.error)
        missing_note_failure(history, &dir->missing, homes.failed_path, homes.error);
    dir->next_made = history->dirs;
    return history->dirs = dir;
}

struct name_history *dir_add_name(struct history *history, struct dir_history *dir,
                                  const char *text)
{
    struct name_history *name;
    HASH_FIND_STR(dir->names, text, name);
    if (name)
        return name;
    name = arena_zeroed(&history->arena, sizeof *name);
    name->dir = dir;
    name->text = arena_string(&history->arena, text);
    HASH_ADD_KEYPTR(hh, dir->names, name->text, (unsigned)strlen(text), name);
    return name;
}

static struct loaded_record *add_record(struct reading *reading, const struct stored_record *stored)
{
    struct history *history = reading->history;
    const struct record *fields = &stored->record;
    bool tells_of_missing = fields->kind == RECORD_DAMAGE || fields->kind == RECORD_FLOOR;
    if (tells_of_missing && !fields->name[0]) {
        if (reading->missing)
            missing_note_record(history, reading->missing, fields);
        return NULL;
    }
    struct name_history *name =
        reading->name ? reading->name : dir_add_name(history, reading->dir, fields->name);
    if (!reading->name && name->is_in_catalogs)
        return NULL;
    if (tells_of_missing) {
        missing_note_record(history, &name->missing, fields);
        return NULL;
    }
    if (strcmp(history->last_program, fields->program) != 0)
        history->last_program = arena_string(&history->arena, fields->program);
    struct loaded_record *record = arena_zeroed(&history->arena, sizeof *record);
    record->stored = *stored;
    record->stored.record.name = name->text;
    record->stored.record.program = history->last_program;
    record->stored.record.peer = fields->peer[0] ? arena_string(&history->arena, fields->peer) : "";
    record->name = name;
    record->next = name->unsorted;
    return name->unsorted = record;
}

static void read_record(void *context, const struct stored_record *stored)
{
    add_record(context, stored);
}

/* Where a failure to read is noted. */
static struct missing *missing_of(const struct reading *reading)
{
    if (reading->missing)
        return reading->missing;
    return reading->name ? &reading->name->missing : &reading->dir->missing;
}

static void read_unfolded(struct reading *reading, struct segment *segment)
{
    const struct segment_summary *summary = segment_summary(segment);
    struct missing *missing = missing_of(reading);
    int error = segment_scan(segment, &reading->visitor);
    if (failure_of(error) == FAILURE_DAMAGED)
        missing_note_loss(reading->history, missing, summary->oldest, summary->newest);
    else if (error)
        missing_note_failure(reading->history, missing, log_file_path(segment_log(segment)), error);
}

/* Of a segment that folds, only the first and the last record are read until more is needed. */
static void read_segment(void *context, struct segment *segment)
{
    struct reading *reading = context;
    const struct segment_summary *summary = segment_summary(segment);
    if (summary->newest < reading->history->horizon)
        return;
    if (!summary->folds || !summary->first.record.name[0]) {
        read_unfolded(reading, segment);
        return;
    }
    if (reading->name && strcmp(reading->name->text, summary->first.record.name) != 0)
        return;
    struct loaded_record *first = add_record(reading, &summary->first);
    if (first)
        first->folded = segment;
    add_record(reading, &summary->last);
}

static struct reading reading_for(struct history *history, struct dir_history *dir,
                                  struct name_history *name, struct missing *missing)
{
    struct log_visitor visitor = {
        .only_name = name ? name->text : NULL, .record = read_record, .segment = read_segment};
    return (struct reading){history, dir, name, missing, visitor};
}

static void read_log(struct reading reading, struct log_file *log)
{
    reading.visitor.context = &reading;
    reading.visitor.start = history_log_start(reading.history, log);
    int error = log_file_scan(log, &reading.visitor);
    struct missing *missing = missing_of(&reading);
    if (error)
        missing_note_failure(reading.history, missing, log_file_path(log), error);
}

/* NULL if it fails. Another user's log is passed over: its changes count as made from outside. */
static struct log_file *dir_open_log(struct history *history, struct dir_history *dir, size_t home,
                                     const char *file_name, struct missing *missing)
{
    struct log_file *log;
    char *path = path_join(dir->homes.paths[home], file_name);
    int error = log_file_open(path, &log);
    enum failure failure = failure_of(error);
    if (error && failure != FAILURE_ABSENT && failure != FAILURE_FOREIGN)
        missing_note_failure(history, missing, path, error);
    free(path);
    if (error)
        return NULL;
    ARRAY_PUSH(history->logs, history->log_count, log);
    dir->is_copy |= log_file_is_copy(log);
    return log;
}

static void open_catalogs(struct history *history, struct dir_history *dir)
{
    for (size_t i = 0; !dir->is_open && i < dir->homes.count; i++) {
        struct log_file *log = dir_open_log(history, dir, i, CATALOG_NAME, &dir->missing);
        if (log)
            ARRAY_PUSH(dir->catalogs, dir->catalog_count, log);
    }
    dir->is_open = true;
}

static void scan_catalogs(struct history *history, struct dir_history *dir,
                          struct name_history *name)
{
    open_catalogs(history, dir);
    /* What concerns all names is noted by the first scan alone. */
    struct missing *missing = dir->scans++ ? NULL : &dir->missing;
    for (size_t i = 0; i < dir->catalog_count; i++)
        read_log(reading_for(history, dir, name, missing), dir->catalogs[i]);
}

void dir_load_catalogs(struct history *history, struct dir_history *dir)
{
    if (!dir->has_all_catalogued)
        scan_catalogs(history, dir, NULL);
    dir->has_all_catalogued = true;
}

static void read_own_logs(struct history *history, struct name_history *name)
{
    char file_name[NAME_CAPACITY];
    log_name_format(file_name, name->text);
    struct dir_history *dir = name->dir;
    for (size_t i = 0; name->text[0] && i < dir->homes.count; i++) {
        struct log_file *log = dir_open_log(history, dir, i, file_name, &name->missing);
        if (log)
            read_log(reading_for(history, dir, name, &name->missing), log);
    }
}

int records_compare(const void *left, const void *right)
{
    const struct record *first = fields_of(*(struct loaded_record *const *)left);
    const struct record *second = fields_of(*(struct loaded_record *const *)right);
    if (first->time != second->time)
        return first->time < second->time ? -1 : 1;
    return first->kind - second->kind; /* a cancellation after what it cancels */
}

/* `before` is NULL to make it the first. */
static void link_after(struct name_history *name, struct loaded_record *before,
                       struct loaded_record *record)
{
    record->prev = before;
    record->next = before ? before->next : name->first;
    if (record->prev)
        record->prev->next = record;
    else
        name->first = record;
    if (record->next)
        record->next->prev = record;
    else
        name->last = record;
    assert(!record->prev || record_time(record->prev) < record_time(record));
    assert(!record->next || record_time(record) < record_time(record->next));
}

/* A twin has the same time: it is a cancellation, or the same record read again. */
static void merge_twin(struct loaded_record *known, const struct loaded_record *twin)
{
    if (fields_of(twin)->kind == RECORD_CANCEL)
        known->outcome = OUTCOME_NOTHING;
    else if (twin->stored.burst.count > known->stored.burst.count)
        known->stored = twin->stored;
    known->gap = GAP_UNJUDGED;
}

/* Returns them in order of time, for the caller to free. */
static struct loaded_record **take_unsorted(struct name_history *name, size_t *count)
{
    *count = 0;
    for (const struct loaded_record *record = name->unsorted; record; record = record->next)
        ++*count;
    struct loaded_record **records =
        memory_resize(NULL, *count + 1, sizeof(struct loaded_record *));
    bool is_sorted = true;
    for (size_t i = *count; i-- > 0; name->unsorted = name->unsorted->next) {
        records[i] = name->unsorted;
        is_sorted &= i + 1 == *count || records_compare(&records[i], &records[i + 1]) <= 0;
    }
    if (!is_sorted)
        qsort(records, *count, sizeof(struct loaded_record *), records_compare);
    return records;
}

/* `before` is a linked record that precedes all the unsorted ones, or NULL. */
static void sort_in(struct history *history, struct name_history *name,
                    struct loaded_record *before)
{
    size_t count;
    struct loaded_record **records = take_unsorted(name, &count);
    copy_ups_follow(history, records, count);
    for (size_t i = 0; i < count; i++) {
        struct loaded_record *record = records[i];
        struct loaded_record *next = before ? before->next : name->first;
        for (; next && record_time(next) <= record_time(record); next = next->next)
            before = next;
        if (before && record_time(before) == record_time(record)) {
            merge_twin(before, record);
        } else if (fields_of(record)->kind != RECORD_CANCEL) {
            link_after(name, before, record);
            links_index(history, record);
            mappings_index(history, record);
            name->has_kept_marks |= record_kept_moment(record) != 0;
            before = record;
        }
    }
    free(records);
}

void record_unfold(struct history *history, struct loaded_record *record)
{
    struct segment *segment = record->folded;
    if (!segment)
        return;
    record->folded = NULL;
    record->gap = GAP_UNJUDGED;
    struct reading reading = reading_for(history, record->name->dir, record->name, NULL);
    reading.visitor.context = &reading;
    read_unfolded(&reading, segment);
    sort_in(history, record->name, record);
}

/* A fold holds only while no record from another log falls inside it. */
static bool fold_holds(const struct loaded_record *record)
{
    int64_t fold_end = segment_summary(record->folded)->last.record.time;
    return record->next && record_time(record->next) == fold_end;
}

/* Puts what was read in order, and drops what lies beneath a floor in any of the name's logs. */
static void settle(struct history *history, struct name_history *name)
{
    sort_in(history, name, NULL);
    name->milestone_count = 0;
    for (struct loaded_record *record = name->first; record; record = record->next)
        if (record->folded && !fold_holds(record))
            record_unfold(history, record);
    while (name->first && record_time(name->first) <= name->missing.floor) {
        record_unfold(history, name->first);
        name->first = name->first->next;
        if (name->first)
            name->first->prev = NULL;
        else
            name->last = NULL;
    }
}

void name_make_ready(struct history *history, struct name_history *name)
{
    struct dir_history *dir = name->dir;
    if (name->is_ready)
        return;
    if (dir->scans >= SCANS_BY_NAME)
        dir_load_catalogs(history, dir);
    if (!dir->has_all_catalogued)
        scan_catalogs(history, dir, name);
    name->is_ready = name->is_in_catalogs = true;
    bool may_have_own_log = !dir->has_all_names || dir->may_hide_logs || name->has_own_log;
    if (may_have_own_log)
        read_own_logs(history, name);
    settle(history, name);
    name_look(history, name);
}

void name_reload(struct history *history, struct name_history *name)
{
    struct dir_history *dir = name->dir;
    for (size_t i = 0; i < dir->homes.count; i++) {
        struct log_file *log = dir_open_log(history, dir, i, CATALOG_NAME, &name->missing);
        if (log)
            read_log(reading_for(history, dir, name, &name->missing), log);
    }
    read_own_logs(history, name);
    settle(history, name);
}

struct name_history *dir_name(struct history *history, struct dir_history *dir, const char *text)
{
    struct name_history *name = dir_add_name(history, dir, text);
    name_make_ready(history, name);
    return name;
}

static size_t milestones_after(const struct name_history *name, int64_t time)
{
    size_t low = 0;
    for (size_t high = name->milestone_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (record_time(name->milestones[middle]) > time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void add_milestone(struct history *history, struct name_history *name,
                          struct loaded_record *record)
{
    size_t count = name->milestone_count++;
    bool is_full = (count & (count - 1)) == 0; /* its capacity is a power of two */
    if (is_full) {
        const size_t size = sizeof(struct loaded_record *);
        struct loaded_record **larger = arena_zeroed(&history->arena, (2 * count + 1) * size);
        name->milestones = count ? memcpy(larger, name->milestones, count * size) : larger;
    }
    name->milestones[count] = record;
}

struct loaded_record *name_record_after(struct history *history, struct name_history *name,
                                        int64_t time)
{
    assert(name->is_ready);
    size_t passed = milestones_after(name, time);
    bool breaks_new_ground = passed == name->milestone_count;
    struct loaded_record *found = passed ? name->milestones[passed - 1] : NULL;
    size_t steps = 0;
    for (struct loaded_record *record = record_before(name, found); record; record = record->prev) {
        if (record_end(record) > time) {
            found = record;
            if (breaks_new_ground && ++steps % RECORDS_PER_MILESTONE == 0)
                add_milestone(history, name, record);
        } else if (record->folded) {
            record_unfold(history, record);
            return name_record_after(history, name, time);
        } else {
            break;
        }
    }
    return found;
}

/* A search of one home for the names that are live, or have a log of their own. */
struct name_search {
    struct history *history;
    struct dir_history *dir;
    size_t home;
    bool is_live;  /* that home is the directory itself */
    bool has_name; /* with `has_damage`: of the log that is being searched */
    bool has_damage;
};

static void note_unlisted(const struct name_search *search, const char *path, int error)
{
    if (error)
        search->dir->why_unlisted = explain_failure(search->history, path, error);
}

static void note_name(void *context, const struct stored_record *stored)
{
    struct name_search *search = context;
    const struct record *fields = &stored->record;
    if (fields->kind == RECORD_DAMAGE && !fields->name[0])
        search->has_damage = true;
    else
        dir_add_name(search->history, search->dir, fields->name)->has_own_log = true;
    search->has_name |= fields->name[0] != '\0';
}

static void note_segment_names(void *context, struct segment *segment)
{
    struct name_search *search = context;
    int error =
        segment_scan(segment, &(struct log_visitor){.record = note_name, .context = search});
    if (failure_of(error) == FAILURE_DAMAGED)
        search->has_damage = true;
    else
        note_unlisted(search, log_file_path(segment_log(segment)), error);
}

/* For a name that was too long for a suffix, so that only its records tell it. */
static void search_log(struct name_search search, const char *file_name)
{
    struct dir_history *dir = search.dir;
    struct log_file *log = dir_open_log(search.history, dir, search.home, file_name, &dir->missing);
    struct log_visitor visitor = {
        .record = note_name, .segment = note_segment_names, .context = &search};
    dir->may_hide_logs = true;
    if (log)
        note_unlisted(&search, log_file_path(log), log_file_scan(log, &visitor));
    if (search.has_damage && !search.has_name)
        dir->why_unlisted = WHY_NAMES_DAMAGED;
}

static int note_entry(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct name_search *search = context;
    struct dir_history *dir = search->dir;
    if (search->is_live && !name_is_history(name))
        dir_add_name(search->history, dir, name);
    if (!name_is_log(name) || strcmp(name, CATALOG_NAME) == 0)
        return 0;
    char stem[NAME_CAPACITY];
    text_copy(stem, strlen(name) - strlen(LOG_SUFFIX) + 1, name);
    if (name_is_history(stem))
        search_log(*search, name);
    else if (strcmp(stem, ".") != 0 && strcmp(stem, "..") != 0)
        dir_add_name(search->history, dir, stem)->has_own_log = true;
    return 0;
}

static void search_home(struct history *history, struct dir_history *dir, size_t home)
{
    const char *path = dir->homes.paths[home];
    struct name_search search = {history, dir, home,
                                 .is_live = dir->live_path && strcmp(path, dir->live_path) == 0};
    int error = path_list(path, note_entry, &search);
    dir->may_hide_logs |= error != 0;
    /* A store or a tombstone may be another user's, or have just been collected. */
    if (!name_is_history(path) || !failure_is_out_of_reach(failure_of(error)))
        note_unlisted(&search, path, error);
}

void dir_load_names(struct history *history, struct dir_history *dir)
{
    dir_load_catalogs(history, dir);
    for (size_t i = 0; !dir->has_all_names && i < dir->homes.count; i++)
        search_home(history, dir, i);
    dir->has_all_names = true;
}
