#include "cli/storage/lineage.h"

#include <string.h>
#include <sys/stat.h>
#include <uthash.h>

#include "cli/history/path.h"
#include "cli/storage/scan.h"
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
    struct lineage *lineage;
    const struct place *place;
    bool has_grown;
};

/* The same for all homes of one directory. */
static uint64_t directory_key(const struct place *place)
{
    return hash_string(place->is_entombed ? place->home : place->directory, 0);
}

static struct earlier_name *find_name(const struct lineage *lineage, const struct place *place,
                                      const char *name)
{
    uint64_t key = hash_string(name, directory_key(place));
    struct earlier_name *found;
    HASH_FIND(hh, lineage->names, &key, sizeof key, found);
    return found;
}

static struct relative *find_file(const struct lineage *lineage, uint64_t id)
{
    struct relative *file;
    HASH_FIND(hh, lineage->files, &id, sizeof id, file);
    return file;
}

static void see_file(struct lineage *lineage, uint64_t id, int64_t time, bool departs)
{
    struct relative *file = find_file(lineage, id);
    if (!file) {
        file = arena_zeroed(&lineage->arena, sizeof *file);
        file->id = id;
        HASH_ADD(hh, lineage->files, id, sizeof id, file);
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

void lineage_add_record(struct lineage *lineage, const struct record *record)
{
    if (is_file(record))
        see_file(lineage, record->before.id, record->time, is_departure(record));
    if (record->kind == RECORD_RENAME_TO || record->kind == RECORD_LINK_TO)
        numbers_add(&lineage->arrivals, (uint64_t)record->time);
}

void lineage_add_live(struct lineage *lineage, uint64_t id)
{
    see_file(lineage, id, INT64_MAX, false);
}

static void find_origin(void *context, const struct stored_record *stored)
{
    struct trace *trace = context;
    struct lineage *lineage = trace->lineage;
    const struct record *record = &stored->record;
    if ((record->kind != RECORD_RENAME_FROM && record->kind != RECORD_LINK_FROM) ||
        !is_file(record) || !numbers_have(&lineage->arrivals, (uint64_t)record->time) ||
        !numbers_add(&lineage->traced, (uint64_t)record->time))
        return;
    see_file(lineage, record->before.id, record->time, false);
    if (record->kind == RECORD_LINK_FROM)
        return;
    struct earlier_name *name = find_name(lineage, trace->place, record->name);
    if (!name) {
        name = arena_zeroed(&lineage->arena, sizeof *name);
        name->key = hash_string(record->name, directory_key(trace->place));
        HASH_ADD(hh, lineage->names, key, sizeof name->key, name);
    }
    struct span *span = arena_zeroed(&lineage->arena, sizeof *span);
    *span = (struct span){0, record->time, name->spans};
    name->spans = span;
    numbers_add(&lineage->directories, directory_key(trace->place));
    trace->has_grown = true;
}

/* What a name held before it last departed is the past of the file that departed. */
static void bound_spans(void *context, const struct stored_record *stored)
{
    const struct trace *trace = context;
    const struct record *record = &stored->record;
    const struct earlier_name *name =
        is_departure(record) ? find_name(trace->lineage, trace->place, record->name) : NULL;
    for (struct span *span = name ? name->spans : NULL; span; span = span->next)
        if (record->time > span->after && record->time < span->until)
            span->after = record->time;
}

static bool is_in_span(const struct lineage *lineage, const struct place *place,
                       const struct record *record)
{
    const struct earlier_name *name = find_name(lineage, place, record->name);
    for (const struct span *span = name ? name->spans : NULL; span; span = span->next)
        if (record->time > span->after && record->time <= span->until)
            return true;
    return false;
}

static void harvest_span(void *context, const struct stored_record *stored)
{
    const struct trace *trace = context;
    if (is_in_span(trace->lineage, trace->place, &stored->record))
        lineage_add_record(trace->lineage, &stored->record);
}

/* Every change of a name is in a catalog. */
static void scan_catalogs(struct trace *trace, const struct scope *scope, record_visitor *visit)
{
    for (trace->place = scope->places; trace->place < scope->places + scope->count; trace->place++)
        if (visit == find_origin ||
            numbers_have(&trace->lineage->directories, directory_key(trace->place)))
            scan_catalog(trace->place->home, visit, trace);
}

void lineage_trace(struct lineage *lineage, const struct scope *everywhere)
{
    struct trace trace = {.lineage = lineage, .has_grown = true};
    while (trace.has_grown && numbers_count(&lineage->traced) < numbers_count(&lineage->arrivals)) {
        trace.has_grown = false;
        scan_catalogs(&trace, everywhere, find_origin);
        scan_catalogs(&trace, everywhere, bound_spans);
        scan_catalogs(&trace, everywhere, harvest_span);
    }
}

bool lineage_holds(const struct lineage *lineage, const struct place *place,
                   const struct record *record)
{
    if (!is_file(record))
        return false;
    const struct relative *file = find_file(lineage, record->before.id);
    return (file && (!file->has_departed || record->time <= file->last_seen)) ||
           is_in_span(lineage, place, record);
}

size_t lineage_departures(const struct lineage *lineage)
{
    size_t count = 0;
    for (const struct relative *file = lineage->files; file; file = file->hh.next)
        count += file->has_departed;
    return count;
}

void lineage_release(struct lineage *lineage)
{
    HASH_CLEAR(hh, lineage->files);
    HASH_CLEAR(hh, lineage->names);
    numbers_release(&lineage->arrivals);
    numbers_release(&lineage->traced);
    numbers_release(&lineage->directories);
    arena_release(&lineage->arena);
}
