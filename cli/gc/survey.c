#include "cli/gc/survey.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/logfile/records.h"

const struct name_usage *survey_find(const struct survey *survey, const char *name)
{
    const struct name_usage *usage;
    HASH_FIND_STR(survey->names, name, usage);
    return usage;
}

static struct name_usage *find_or_add(struct survey *survey, const char *name)
{
    struct name_usage *usage;
    HASH_FIND_STR(survey->names, name, usage);
    if (usage)
        return usage;
    size_t length = strlen(name);
    usage = memory_zeroed(sizeof *usage + length + 1);
    memcpy(usage->name, name, length + 1);
    usage->index = survey->name_count++;
    usage->oldest = INT64_MAX;
    HASH_ADD_KEYPTR(hh, survey->names, usage->name, length, usage);
    return usage;
}

static void count_record(void *context, const struct stored_record *stored, uint64_t space)
{
    struct survey *survey = context;
    const struct record *record = &stored->record;
    struct name_usage *usage = find_or_add(survey, record->name);
    if (record->kind == RECORD_FLOOR) {
        usage->floor = MAX(usage->floor, record->time);
        return;
    }
    int64_t time = stored_end_time(stored);
    if (S_ISREG(record->before.mode) && (time >= usage->newest || !usage->last_size))
        usage->last_size = record->before.size;
    usage->space += space;
    usage->record_count++;
    usage->oldest = MIN(usage->oldest, time);
    usage->newest = MAX(usage->newest, time);
    usage->was_directory |= record_is_about_directory(record);

    survey->record_count++;
    survey->loose_count += !stored->payload.segment;
    survey->newest = MAX(survey->newest, time);
    survey->is_partial |= record->kind == RECORD_DAMAGE;
    if (record->flags & FLAG_BLOB)
        numbers_add(&survey->blobs, record->number);
    else if (record->flags & FLAG_TOMBSTONE)
        numbers_add(&survey->tombstones, record->number);
}

void survey_scan(struct survey *survey, weighed_visitor *visit, void *context)
{
    int error = home_scan(survey->home, &survey->files, visit, context);
    survey->error = home_graver_error(survey->error, error);
}

void survey_take(struct survey *survey, const struct home *home)
{
    *survey = (struct survey){.home = home, .files = home_list(home)};
    survey_scan(survey, count_record, survey);
    survey->is_partial |= survey->error != 0;
}

int survey_fault(const struct survey *survey)
{
    if (survey->files.error)
        return survey->files.error;
    return failure_is_lasting(failure_of(survey->error)) ? 0 : survey->error;
}

void survey_release(struct survey *survey)
{
    HASH_FREE_ALL(survey->names);
    home_files_release(&survey->files);
    numbers_release(&survey->blobs);
    numbers_release(&survey->tombstones);
}
