#include "cli/history/aliases.h"

#include <string.h>
#include <sys/stat.h>
#include <uthash.h>

#include "cli/base/path.h"
#include "cli/logfile/records.h"
#include "hash.h"

struct relative {
    uint64_t id;
    int64_t last_seen;
    bool has_departed; /* when it was last seen */
    UT_hash_handle hh;
};

/* The time during which a name led up to one of the files. */
struct span {
    int64_t after;
    int64_t until;
    struct span *next;
};

struct earlier_name {
    uint64_t key;
    struct span *spans;
    UT_hash_handle hh;
};

struct trace {
    struct kin *kin;
    const struct place *place;
    bool has_grown;
};

/* The same for all homes of one directory. */
static uint64_t directory_key(const struct place *place)
{
    return hash_string(place->is_entombed ? place->home : place->directory, 0);
}

static struct earlier_name *find_name(const struct kin *kin, const struct place *place,
                                      const char *name)
{
    uint64_t key = hash_string(name, directory_key(place));
    struct earlier_name *found;
    HASH_FIND(hh, kin->names, &key, sizeof key, found);
    return found;
}

static struct relative *find_file(const struct kin *kin, uint64_t id)
{
    struct relative *file;
    HASH_FIND(hh, kin->files, &id, sizeof id, file);
    return file;
}

static void see_file(struct kin *kin, uint64_t id, int64_t time, bool departs)
{
    struct relative *file = find_file(kin, id);
    if (!file) {
        file = arena_zeroed(&kin->arena, sizeof *file);
        file->id = id;
        HASH_ADD(hh, kin->files, id, sizeof id, file);
    }
    if (time > file->last_seen || (time == file->last_seen && !departs)) {
        file->last_seen = time;
        file->has_departed = departs;
    }
}

static bool is_file(const struct record *record)
{
    return record->before.mode && !S_ISDIR(record->before.mode);
}

/* A rename to notes~ or notes.bak makes a backup. One to any other name starts another history. */
static bool is_departure(const struct record *record)
{
    const char *peer = strrchr(record->peer, '/');
    peer = peer ? peer + 1 : record->peer;
    return record->kind == RECORD_RENAME_FROM &&
           (!strstr(peer, record->name) || strcmp(peer, record->name) == 0);
}

void kin_add_record(struct kin *kin, const struct record *record)
{
    if (is_file(record))
        see_file(kin, record->before.id, record->time, is_departure(record));
    if (record->kind == RECORD_RENAME_TO || record->kind == RECORD_LINK_TO)
        numbers_add(&kin->arrivals, (uint64_t)record->time);
}

void kin_add_live(struct kin *kin, uint64_t id)
{
    see_file(kin, id, INT64_MAX, false);
}

static void find_origin(void *context, const struct stored_record *stored)
{
    struct trace *trace = context;
    struct kin *kin = trace->kin;
    const struct record *record = &stored->record;
    if ((record->kind != RECORD_RENAME_FROM && record->kind != RECORD_LINK_FROM) ||
        !is_file(record) || !numbers_have(&kin->arrivals, (uint64_t)record->time) ||
        !numbers_add(&kin->traced, (uint64_t)record->time))
        return;
    see_file(kin, record->before.id, record->time, false);
    if (record->kind == RECORD_LINK_FROM)
        return;
    struct earlier_name *name = find_name(kin, trace->place, record->name);
    if (!name) {
        name = arena_zeroed(&kin->arena, sizeof *name);
        name->key = hash_string(record->name, directory_key(trace->place));
        HASH_ADD(hh, kin->names, key, sizeof name->key, name);
    }
    struct span *span = arena_zeroed(&kin->arena, sizeof *span);
    *span = (struct span){0, record->time, name->spans};
    name->spans = span;
    numbers_add(&kin->directories, directory_key(trace->place));
    trace->has_grown = true;
}

/* What a name held before it last departed is the past of the file that departed. */
static void bound_spans(void *context, const struct stored_record *stored)
{
    const struct trace *trace = context;
    const struct record *record = &stored->record;
    const struct earlier_name *name =
        is_departure(record) ? find_name(trace->kin, trace->place, record->name) : NULL;
    for (struct span *span = name ? name->spans : NULL; span; span = span->next)
        if (record->time > span->after && record->time < span->until)
            span->after = record->time;
}

static bool is_in_span(const struct kin *kin, const struct place *place,
                       const struct record *record)
{
    const struct earlier_name *name = find_name(kin, place, record->name);
    for (const struct span *span = name ? name->spans : NULL; span; span = span->next)
        if (record->time > span->after && record->time <= span->until)
            return true;
    return false;
}

static void harvest_span(void *context, const struct stored_record *stored)
{
    const struct trace *trace = context;
    if (is_in_span(trace->kin, trace->place, &stored->record))
        kin_add_record(trace->kin, &stored->record);
}

/* Every change of a name is in a catalog. */
static void scan_catalogs(struct trace *trace, const struct scope *scope, record_visitor *visit)
{
    for (trace->place = scope->places; trace->place < scope->places + scope->count; trace->place++)
        if (visit == find_origin ||
            numbers_have(&trace->kin->directories, directory_key(trace->place)))
            scan_catalog(trace->place->home, visit, trace);
}

void kin_trace(struct kin *kin, const struct scope *everywhere)
{
    struct trace trace = {.kin = kin, .has_grown = true};
    while (trace.has_grown && numbers_count(&kin->traced) < numbers_count(&kin->arrivals)) {
        trace.has_grown = false;
        scan_catalogs(&trace, everywhere, find_origin);
        scan_catalogs(&trace, everywhere, bound_spans);
        scan_catalogs(&trace, everywhere, harvest_span);
    }
}

bool kin_holds(const struct kin *kin, const struct place *place, const struct record *record)
{
    if (!is_file(record))
        return false;
    const struct relative *file = find_file(kin, record->before.id);
    return (file && (!file->has_departed || record->time <= file->last_seen)) ||
           is_in_span(kin, place, record);
}

size_t kin_departures(const struct kin *kin)
{
    size_t count = 0;
    for (const struct relative *file = kin->files; file; file = file->hh.next)
        count += file->has_departed;
    return count;
}

void kin_release(struct kin *kin)
{
    HASH_CLEAR(hh, kin->files);
    HASH_CLEAR(hh, kin->names);
    numbers_release(&kin->arrivals);
    numbers_release(&kin->traced);
    numbers_release(&kin->directories);
    arena_release(&kin->arena);
}
