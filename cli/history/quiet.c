/*
 * Reads a directory's mtime as a witness. Each change of names notes it, and a writer seals it when
 * it is done; a value that no record explains means that a name changed without one.
 */
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/history/model.h"

/* How long after its record a call may have come, where no seal says otherwise. */
#define CALL_SLACK NANOS_PER_SECOND

enum {
    MOST_SEALED_RUNS = 16 /* to look past, for a call that was still in flight */
};

static bool is_directory_seal(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    return fields->kind == RECORD_SEAL && !fields->name[0] && S_ISDIR(fields->before.mode);
}

static void build_timeline(struct history *history, struct dir_history *dir)
{
    if (dir->has_timeline)
        return;
    dir->has_timeline = true;
    dir_load_catalogs(history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(history, name);
        for (struct loaded_record *record = name->first; record; record = record->next)
            if (record_changes_name(fields_of(record)->kind) || is_directory_seal(record))
                ARRAY_PUSH(dir->timeline, dir->timeline_count, record);
    }
    if (dir->timeline_count)
        qsort(dir->timeline, dir->timeline_count, sizeof(struct loaded_record *), records_compare);
}

static size_t timeline_after(struct history *history, struct dir_history *dir, int64_t time)
{
    build_timeline(history, dir);
    size_t low = 0;
    for (size_t high = dir->timeline_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (record_time(dir->timeline[middle]) > time)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static const struct file_state *last_state(const struct dir_history *dir)
{
    static const struct file_state NONE;
    const struct file_state *state =
        dir->end_name ? state_seen(dir->end_name, dir->end_record) : &NONE;
    return S_ISDIR(state->mode) ? state : &NONE;
}

int64_t dir_birth(const struct dir_history *dir)
{
    return last_state(dir)->ctime;
}

bool dir_is_copy(const struct dir_history *dir)
{
    while (!dir->is_copy && dir->end_name)
        dir = dir->end_name->dir;
    return dir->is_copy;
}

static bool was_set_by_call(const struct dir_history *dir, int64_t from, int64_t until)
{
    const struct loaded_record *record = dir->end_name ? dir->end_name->last : NULL;
    for (; record && record_time(record) >= from; record = record->prev)
        if (fields_of(record)->kind == RECORD_UTIME && record_time(record) <= until)
            return true;
    return false;
}

/* Two writers that each add a log at once may fail to put the mtime back. */
static bool has_record_near(const struct dir_history *dir, int64_t mtime)
{
    for (const struct name_history *name = dir->names; name; name = name->hh.next)
        for (const struct loaded_record *record = name->first; record; record = record->next)
            if (record_changes_content(fields_of(record)->kind) &&
                llabs(record_time(record) - mtime) <= CLOCK_TICK)
                return true;
    return false;
}

/* Whether a run that has not sealed yet may have made its call after the seal at `position`. */
static bool has_call_in_flight(const struct dir_history *dir, size_t position, int64_t mtime)
{
    uint64_t sealed[MOST_SEALED_RUNS];
    size_t count = 0;
    for (size_t i = position + 1; i-- > 0 && count < MOST_SEALED_RUNS;) {
        const struct loaded_record *record = dir->timeline[i];
        if (mtime > record_time(record) + CALL_SLACK)
            break;
        size_t known = 0;
        while (known < count && sealed[known] != fields_of(record)->run)
            known++;
        if (known < count)
            continue;
        if (!is_directory_seal(record))
            return true;
        sealed[count++] = fields_of(record)->run;
    }
    return false;
}

/* The mtime was seen by the event at `position`, or past the last one, by the final state. */
static bool is_explained(const struct dir_history *dir, size_t position, int64_t mtime)
{
    const struct loaded_record *before = position ? dir->timeline[position - 1] : NULL;
    const struct loaded_record *seen_by =
        position < dir->timeline_count ? dir->timeline[position] : NULL;
    int64_t since = before ? record_time(before) : 0;
    if (before && is_directory_seal(before)) {
        bool run_goes_on = seen_by && fields_of(seen_by)->run == fields_of(before)->run &&
                           mtime <= since + CALL_SLACK;
        /* A writer may have looked before another sealed, and recorded only afterwards. */
        if (mtime <= fields_of(before)->before.mtime || mtime < since - CLOCK_TICK || run_goes_on ||
            has_call_in_flight(dir, position - 1, mtime))
            return true;
    } else if (before && mtime <= since + CALL_SLACK) {
        return true;
    }
    return mtime == dir_birth(dir) ||
           was_set_by_call(dir, since, seen_by ? record_time(seen_by) : TIME_NOW) ||
           has_record_near(dir, mtime);
}

bool gap_keeps_names(struct history *history, struct dir_history *dir, int64_t from, int64_t until)
{
    for (size_t i = timeline_after(history, dir, from); i <= dir->timeline_count; i++) {
        const struct loaded_record *before = i ? dir->timeline[i - 1] : NULL;
        const struct loaded_record *record = i < dir->timeline_count ? dir->timeline[i] : NULL;
        if (before && record_time(before) > until)
            break;
        if (record && is_directory_seal(record))
            continue;
        if (!record && !last_state(dir)->mode)
            return !dir->end_name;
        int64_t mtime = record ? fields_of(record)->parent_mtime : last_state(dir)->mtime;
        if (mtime > from && !is_explained(dir, i, mtime))
            return false;
    }
    return true;
}

int64_t directory_mtime_at(struct history *history, const struct node *directory)
{
    struct dir_history *dir = directory->dir;
    if (directory->time == TIME_NOW)
        return directory->state.mtime;
    size_t i = timeline_after(history, dir, directory->time);
    while (i < dir->timeline_count && is_directory_seal(dir->timeline[i]))
        i++;
    const struct loaded_record *change = i < dir->timeline_count ? dir->timeline[i] : NULL;
    return change && (!directory->record || record_time(change) < record_time(directory->record))
               ? fields_of(change)->parent_mtime
               : directory->state.mtime;
}
