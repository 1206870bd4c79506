#include "cli/history/strange_mtimes.h"

#include <stdlib.h>
#include <sys/param.h>

#include "cli/history/directories.h"
#include "cli/history/evidence.h"
#include "cli/history/lookup.h"
#include "cli/history/renames.h"

enum {
    MOST_SEALED_RUNS = 16 /* to look past, for a call that was still in flight */
};

/* The record of the directory itself before `record`, under whatever name it had then; or NULL. */
static struct loaded_record *earlier_record_of_dir(struct history *history,
                                                   struct loaded_record *record)
{
    if (record_brings(history, record))
        record = record_pair(history, record);
    return record ? record->prev : NULL;
}

static struct loaded_record *last_record_of_dir(const struct dir_history *dir)
{
    return dir->end_name ? record_before(dir->end_name, dir->end_record) : NULL;
}

/* No record says which time the call set. But a later change would have given its own. */
static bool mtime_was_set_by_call(struct history *history, const struct dir_history *dir,
                                  int64_t from, int64_t until, int64_t mtime)
{
    struct loaded_record *record = last_record_of_dir(dir);
    for (; record && record_time(record) >= from; record = earlier_record_of_dir(history, record))
        if (fields_of(record)->kind == RECORD_UTIME && record_time(record) < until)
            return mtime <= record_time(record) + UNSEALED_SLACK ||
                   mtime > MIN(until, history->opened_at) + NAME_CALL_SLACK;
    return false;
}

/* Two writers that each add a log at once may fail to put the mtime back. */
static bool log_was_added_near(const struct dir_history *dir, int64_t mtime)
{
    for (const struct name_history *name = dir->names; name; name = name->hh.next)
        for (const struct loaded_record *record = name->first; record; record = record->next)
            if (record_changes_content(fields_of(record)->kind) &&
                llabs(record_time(record) - mtime) <= CLOCK_TICK)
                return true;
    return false;
}

/* A call that failed has moved no mtime, and no seal of the directory follows it. */
static bool was_cancelled(const struct loaded_record *record)
{
    return record->outcome == OUTCOME_NOTHING;
}

/* Whether a run that has not sealed yet may have made its call after the seal at `position`. */
static bool has_call_in_flight(const struct dir_history *dir, size_t position, int64_t mtime)
{
    uint64_t sealed_runs[MOST_SEALED_RUNS];
    size_t count = 0;
    for (size_t i = position + 1; i-- > 0 && count < MOST_SEALED_RUNS;) {
        const struct loaded_record *record = dir->timeline[i];
        if (mtime > record_time(record) + NAME_CALL_SLACK)
            break;
        bool has_sealed = false;
        for (size_t j = 0; j < count; j++)
            has_sealed |= sealed_runs[j] == fields_of(record)->run;
        if (has_sealed || was_cancelled(record))
            continue;
        if (!record_seals_dir(record))
            return true;
        sealed_runs[count++] = fields_of(record)->run;
    }
    return false;
}

/* Whether the timeline's record at `position` accounts for an mtime that `seen_by` found. */
static bool record_explains_mtime(const struct dir_history *dir, size_t position,
                                  const struct loaded_record *seen_by, int64_t mtime)
{
    const struct loaded_record *record = dir->timeline[position];
    bool is_within_slack = mtime <= record_time(record) + NAME_CALL_SLACK;
    if (!record_seals_dir(record))
        return is_within_slack;
    if (mtime <= fields_of(record)->before.mtime)
        return true;
    /* A writer may have looked before another sealed, and recorded only afterwards. */
    if (mtime < record_time(record) - CLOCK_TICK)
        return true;
    bool run_goes_on = seen_by && fields_of(seen_by)->run == fields_of(record)->run;
    return (run_goes_on && is_within_slack) || has_call_in_flight(dir, position, mtime);
}

/* `seen_by` found the mtime after the timeline's first `position` records. NULL is the last state.
 */
static bool mtime_is_explained(struct history *history, const struct dir_history *dir,
                               size_t position, const struct loaded_record *seen_by, int64_t mtime)
{
    while (position && was_cancelled(dir->timeline[position - 1]))
        position--;
    if (position && record_explains_mtime(dir, position - 1, seen_by, mtime))
        return true;
    int64_t since = position ? record_time(dir->timeline[position - 1]) : 0;
    return mtime == dir_birth(dir) ||
           mtime_was_set_by_call(history, dir, since, time_seen(seen_by), mtime) ||
           log_was_added_near(dir, mtime);
}

struct strange_mtimes strange_mtimes_of(struct history *history, struct dir_history *dir,
                                        int64_t from, int64_t until)
{
    return (struct strange_mtimes){history,
                                   dir,
                                   from,
                                   until,
                                   .position = dir_timeline_after(history, dir, from),
                                   .own = last_record_of_dir(dir)};
}

static bool is_past_search(const struct strange_mtimes *search, size_t position)
{
    return position && record_time(search->dir->timeline[position - 1]) > search->until;
}

static bool mtime_is_strange(struct strange_mtimes *search, size_t position,
                             const struct loaded_record *seen_by, int64_t mtime)
{
    search->mtime = mtime;
    return mtime > search->from &&
           !mtime_is_explained(search->history, search->dir, position, seen_by, mtime);
}

static bool find_in_timeline(struct strange_mtimes *search)
{
    const struct dir_history *dir = search->dir;
    while (search->position <= dir->timeline_count && !is_past_search(search, search->position)) {
        size_t i = search->position++;
        if (i < dir->timeline_count) {
            const struct loaded_record *record = dir->timeline[i];
            if (!record_seals_dir(record) &&
                mtime_is_strange(search, i, record, fields_of(record)->parent_mtime))
                return true;
        } else if (dir_last_state(dir)->mode) {
            return mtime_is_strange(search, i, NULL, dir_last_state(dir)->mtime);
        } else {
            /* With no last state there is no evidence. The root has none, and is trusted. */
            search->mtime = TIME_NOW;
            return dir->end_name != NULL;
        }
    }
    return false;
}

/* A call that sets the directory's times, as undo does, is the last to see the mtime before it. */
static bool find_overwritten(struct strange_mtimes *search)
{
    while (search->own && record_time(search->own) > search->from) {
        const struct loaded_record *record = search->own;
        search->own = earlier_record_of_dir(search->history, search->own);
        if (fields_of(record)->kind != RECORD_UTIME)
            continue;
        size_t position = dir_timeline_after(search->history, search->dir, record_time(record));
        if (!is_past_search(search, position) &&
            mtime_is_strange(search, position, record, fields_of(record)->before.mtime))
            return true;
    }
    return false;
}

bool strange_mtimes_next(struct strange_mtimes *search)
{
    return find_in_timeline(search) || find_overwritten(search);
}
