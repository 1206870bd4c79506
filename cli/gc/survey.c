#include "cli/gc/survey.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/logfile/records.h"

struct name_tally *tally_find(const struct tally *tally, const char *name)
{
    struct name_tally *found;
    HASH_FIND_STR(tally->names, name, found);
    return found;
}

struct name_tally *tally_name(struct tally *tally, const char *name)
{
    struct name_tally *found = tally_find(tally, name);
    if (found)
        return found;
    size_t length = strlen(name);
    found = memory_zeroed(sizeof *found + length + 1);
    memcpy(found->name, name, length + 1);
    found->oldest = INT64_MAX;
    HASH_ADD_KEYPTR(hh, tally->names, found->name, length, found);
    return found;
}

static void count_record(void *context, const struct stored_record *stored, uint64_t space)
{
    struct tally *tally = context;
    const struct record *record = &stored->record;
    struct name_tally *name = tally_name(tally, record->name);
    if (record->kind == RECORD_FLOOR) {
        name->floor = MAX(name->floor, record->time);
        name->floor_versions = MAX(name->floor_versions, record->versions);
        return;
    }
    int64_t time = stored_end_time(stored);
    if (S_ISREG(record->before.mode) && (time >= name->newest || !name->last_size))
        name->last_size = record->before.size;
    name->space += space;
    name->record_count++;
    tally->loose_count += !stored->payload.segment;
    name->oldest = MIN(name->oldest, time);
    name->newest = MAX(name->newest, time);
    name->was_directory |= record_is_about_directory(record);
    tally->is_partial |= record->kind == RECORD_DAMAGE;
    if (record->flags & (FLAG_BLOB | FLAG_TOMB))
        numbers_add(record->flags & FLAG_BLOB ? &tally->blobs : &tally->tombs, record->number);
}

void tally_scan(struct tally *tally, weighed_visitor *visit, void *context)
{
    int error = place_scan(tally->place, &tally->files, visit, context);
    if (error && (!tally->error || failure_is_lasting(failure_of(tally->error))))
        tally->error = error;
}

void tally_load(struct tally *tally, const struct place *place)
{
    *tally = (struct tally){.place = place, .files = place_list(place)};
    tally_scan(tally, count_record, tally);
    tally->is_partial |= tally->error != 0;
}

bool tally_has_fault(const struct tally *tally)
{
    return tally->files.error || (tally->error && !failure_is_lasting(failure_of(tally->error)));
}

void tally_release(struct tally *tally)
{
    struct name_tally *name = tally->names;
    HASH_CLEAR(hh, tally->names);
    for (struct name_tally *next; name; name = next) {
        next = name->hh.next;
        free(name);
    }
    place_files_release(&tally->files);
    numbers_release(&tally->blobs);
    numbers_release(&tally->tombs);
}
