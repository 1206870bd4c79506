/* Reads a directory's logs into tracks: one list of events for each name, in order of time. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/history/model.h"
#include "cli/logfile/segment.h"

enum {
    SCANS_BY_NAME = 6 /* after so many, reading a catalog whole is cheaper */
};

struct reading {
    struct history *history;
    struct dir_history *dir;
    struct name_history *name; /* if set, only its records are wanted */
    struct missing
        *missing; /* that a damage or a floor for all names falls on; NULL to pass over */
    struct log_visitor visitor;
};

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
    bool is_limit = fields->kind == RECORD_DAMAGE || fields->kind == RECORD_FLOOR;
    if (is_limit && !fields->name[0]) {
        if (reading->missing)
            missing_note_record(history, reading->missing, fields);
        return NULL;
    }
    struct name_history *name =
        reading->name ? reading->name : dir_add_name(history, reading->dir, fields->name);
    if (!reading->name && name->is_in_catalogs)
        return NULL;
    if (is_limit) {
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

/* Those that a failure to read falls on. */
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
    if (error == -EBADMSG)
        missing_note_loss(reading->history, missing, summary->oldest, summary->newest);
    else if (error)
        missing_note_failure(reading->history, missing, log_file_path(segment_log(segment)), error);
}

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

struct log_file *dir_open_log(struct history *history, struct dir_history *dir, size_t home,
                              const char *file_name, struct missing *missing)
{
    struct log_file *log;
    char *path = path_join(dir->homes.paths[home], file_name);
    int error = log_file_open(path, &log);
    if (error && error != -ENOENT && error != -EPERM && error != -ENOTDIR)
        missing_note_failure(history, missing, path, error);
    free(path);
    if (error)
        return NULL;
    ARRAY_PUSH(history->logs, history->log_count, log);
    dir->is_copy |= log_file_is_copy(log);
    return log;
}

static void dir_open(struct history *history, struct dir_history *dir)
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
    dir_open(history, dir);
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

static void link_after(struct name_history *name, struct loaded_record *before,
                       struct loaded_record *record)
{
    record->prev = before;
    record->next = before ? before->next : name->first;
    *(before ? &before->next : &name->first) = record;
    *(record->next ? &record->next->prev : &name->last) = record;
}

static void merge_twin(struct loaded_record *known, const struct loaded_record *twin)
{
    if (fields_of(twin)->kind == RECORD_CANCEL)
        known->outcome = OUTCOME_NOTHING;
    else if (twin->stored.burst.count > known->stored.burst.count)
        known->stored = twin->stored;
    known->gap = GAP_UNJUDGED;
}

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

/* `before` is a linked event that precedes all the unsorted ones, or NULL. */
static void sort_in(struct history *history, struct name_history *name,
                    struct loaded_record *before)
{
    size_t count;
    struct loaded_record **records = take_unsorted(name, &count);
    for (size_t i = 0; i < count; i++) {
        struct loaded_record *record = records[i];
        for (struct loaded_record *next; (next = before ? before->next : name->first) &&
                                         record_time(next) <= record_time(record);)
            before = next;
        if (before && record_time(before) == record_time(record)) {
            merge_twin(before, record);
        } else if (fields_of(record)->kind != RECORD_CANCEL) {
            link_after(name, before, record);
            links_index(history, record);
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

/* A fold holds only while nothing from another log falls inside it. */
static void settle(struct history *history, struct name_history *name)
{
    sort_in(history, name, NULL);
    for (struct loaded_record *record = name->first; record; record = record->next)
        if (record->folded &&
            (!record->next ||
             record_time(record->next) != segment_summary(record->folded)->last.record.time))
            record_unfold(history, record);
    /* A floor in one log holds for the other too. */
    while (name->first && record_time(name->first) <= name->missing.floor) {
        record_unfold(history, name->first);
        name->first = name->first->next;
        *(name->first ? &name->first->prev : &name->last) = NULL;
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
    if (!dir->has_all_names || dir->may_hide_logs || name->has_own_log)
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

struct loaded_record *name_record_after(struct history *history, struct name_history *name,
                                        int64_t time)
{
    struct loaded_record *found = NULL;
    for (struct loaded_record *record = name->last; record; record = record->prev) {
        if (record_end(record) > time) {
            found = record;
        } else if (record->folded) {
            record_unfold(history, record);
            return name_record_after(history, name, time);
        } else {
            break;
        }
    }
    return found;
}
