#include "cli/history/mappings.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/processes.h"

/* The start or the end of a mapping. */
struct edge {
    int64_t time;
    uint64_t run;
    bool is_start;
    bool is_open;       /* a start that no end matches */
    bool leaves_mapped; /* until the next edge */
};

struct mapped_file {
    uint64_t id;
    struct edge *edges; /* the first stands for all time before the logs that were read */
    size_t count;
    bool is_settled;
    int64_t open_since; /* the newest start that no end matches, or TIME_NOW */
    UT_hash_handle hh;
};

static bool starts_mapping(const struct record *fields)
{
    return fields->kind == RECORD_MAP && fields->length;
}

static bool ends_mapping(const struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (fields->flags & FLAG_UNMAPPED)
        return true;
    /* Before there was that flag, the seal could be told only by what it follows. */
    bool follows_mapping = record->prev && (fields_of(record->prev)->flags & FLAG_MAPPED);
    bool is_bare_seal = fields->kind == RECORD_SEAL && !fields->flags;
    return follows_mapping && is_bare_seal && fields->previous == PREVIOUS_BROKEN;
}

static struct mapped_file *find_file(const struct history *history, uint64_t id)
{
    struct mapped_file *file;
    HASH_FIND(hh, history->mapped_files, &id, sizeof id, file);
    return file;
}

void mappings_index(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    if (!starts_mapping(fields) && !ends_mapping(record))
        return;
    struct mapped_file *file = find_file(history, fields->before.id);
    if (!file) {
        file = arena_zeroed(&history->arena, sizeof *file);
        file->id = fields->before.id;
        ARRAY_PUSH(file->edges, file->count, (struct edge){0});
        HASH_ADD(hh, history->mapped_files, id, sizeof file->id, file);
    }
    struct edge edge = {fields->time, fields->run, .is_start = starts_mapping(fields)};
    ARRAY_PUSH(file->edges, file->count, edge);
    file->is_settled = false;
}

void mappings_release(struct history *history)
{
    for (struct mapped_file *file = history->mapped_files; file; file = file->hh.next)
        free(file->edges);
    HASH_CLEAR(hh, history->mapped_files);
    numbers_release(&history->mapped_inodes);
}

static int compare_edges(const void *left, const void *right)
{
    const struct edge *first = left;
    const struct edge *second = right;
    return (first->time > second->time) - (first->time < second->time);
}

/*
 * An end belongs to the open start of its own run. A process that joins a mapping makes no record,
 * so any other end goes on from the edge before it.
 */
static size_t start_of(const struct mapped_file *file, size_t end)
{
    for (size_t i = end - 1; i > 0 && file->edges[i].time >= (int64_t)file->edges[end].run; i--)
        if (file->edges[i].is_open && file->edges[i].run == file->edges[end].run)
            return i;
    return end - 1;
}

static void settle(struct mapped_file *file)
{
    struct edge *edges = file->edges;
    qsort(edges, file->count, sizeof *edges, compare_edges);
    edges[0].leaves_mapped = false;
    for (size_t i = 1; i < file->count; i++) {
        edges[i].is_open = edges[i].is_start;
        edges[i].leaves_mapped = false;
        if (edges[i].is_start)
            continue;
        size_t start = start_of(file, i);
        edges[start].is_open = false;
        for (size_t j = start; j < i; j++)
            edges[j].leaves_mapped = true;
    }
    file->open_since = TIME_NOW;
    for (size_t i = 1; i < file->count; i++)
        if (edges[i].is_open)
            file->open_since = edges[i].time;
    file->is_settled = true;
}

static const struct edge *edge_before(const struct mapped_file *file, int64_t time)
{
    size_t low = 1;
    for (size_t high = file->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (file->edges[middle].time > time)
            high = middle;
        else
            low = middle + 1;
    }
    return &file->edges[low - 1];
}

static bool is_mapped_now(struct history *history, const struct name_history *name, uint64_t id)
{
    if (name->live.state.id != id)
        return false;
    if (!history->has_mapped_inodes)
        proc_add_mapped_inodes(&history->mapped_inodes);
    history->has_mapped_inodes = true;
    return numbers_have(&history->mapped_inodes, name->live.inode);
}

bool mappings_cover(struct history *history, const struct name_history *name, uint64_t id,
                    int64_t time)
{
    struct mapped_file *file = find_file(history, id);
    if (!file)
        return false;
    if (!file->is_settled)
        settle(file);
    if (edge_before(file, time)->leaves_mapped)
        return true;
    /* A process that is killed leaves no end, so only the kernel can tell if it is still there. */
    return time >= file->open_since && is_mapped_now(history, name, id);
}
