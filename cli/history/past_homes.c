#include "cli/history/past_homes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/logfile/failure.h"
#include "cli/logfile/log_file.h"
#include "cli/logfile/records.h"

#define NAMELESS "(removed)"

struct removal_search {
    const char *name;
    const struct homes *parent;
    struct homes *found;
    struct numbers seen;
};

static void add_tombstone_homes(void *context, const struct stored_record *stored)
{
    struct removal_search *search = context;
    const struct record *record = &stored->record;
    bool is_wanted = (record->flags & FLAG_TOMBSTONE) && strcmp(record->name, search->name) == 0;
    if (!is_wanted || !numbers_add(&search->seen, record->number))
        return;
    char tombstone[NAME_CAPACITY];
    numbered_name_format(tombstone, TOMBSTONE_PREFIX, record->number);
    homes_merge(search->found, homes_of_entry(search->parent, tombstone), NULL);
}

struct homes homes_ever_of_entry(const struct homes *parent, const char *name)
{
    struct homes homes = homes_of_entry(parent, name);
    struct removal_search search = {name, parent, &homes, {0}};
    for (size_t i = 0; i < parent->count; i++) {
        int error = scan_catalog(parent->paths[i], add_tombstone_homes, &search);
        /* One locked catalog high in a tree must not stop all work beneath it. */
        if (!failure_is_lasting(failure_of(error)))
            homes_note_failure(&homes, parent->paths[i], error);
    }
    numbers_release(&search.seen);
    return homes;
}

struct homes homes_ever(const char *directory)
{
    struct homes homes = homes_find("/");
    for (char part[PART_CAPACITY]; path_step(&directory, part);) {
        struct homes inner = homes_ever_of_entry(&homes, part);
        homes_release(&homes);
        homes = inner;
    }
    return homes;
}

struct rename_search {
    char *directory;
    string_visitor *visit;
    void *context;
};

static void visit_if_directory(void *context, const struct stored_record *stored)
{
    const struct rename_search *search = context;
    const struct record *record = &stored->record;
    bool is_arrival = record->kind == RECORD_RENAME_TO || record->kind == RECORD_EXCHANGE;
    if (!is_arrival || !record->name[0])
        return;
    char *path = path_join(search->directory, record->name);
    if (S_ISDIR(path_mode(path)))
        search->visit(search->context, path);
    free(path);
}

void home_each_renamed_directory(const char *home, string_visitor *visit, void *context)
{
    struct rename_search search = {home_directory(home), visit, context};
    scan_catalog(home, visit_if_directory, &search);
    free(search.directory);
}

static void learn_name(void *context, const struct stored_record *stored)
{
    struct tombstones *tombstones = context;
    const struct record *record = &stored->record;
    if (record->flags & FLAG_TOMBSTONE)
        numbers_claim(&tombstones->names, record->number,
                      arena_string(&tombstones->arena, record->name));
}

int tombstone_name(struct tombstones *tombstones, const struct homes *holder, uint64_t number,
                   const char **name)
{
    int error = holder->error;
    for (size_t i = 0; i < holder->count && !numbers_have(&tombstones->names, number); i++) {
        if (strings_have(&tombstones->scanned, holder->paths[i]))
            continue;
        int scan_error = scan_catalog(holder->paths[i], learn_name, tombstones);
        if (scan_error)
            error = scan_error;
        else
            strings_add(&tombstones->scanned, holder->paths[i]);
    }
    *name = numbers_find(&tombstones->names, number);
    return *name ? 0 : error;
}

void tombstones_release(struct tombstones *tombstones)
{
    numbers_release(&tombstones->names);
    strings_release(&tombstones->scanned);
    arena_release(&tombstones->arena);
}

static void append(char **path, const char *name)
{
    char *longer = path_join(*path, name);
    free(*path);
    *path = longer;
}

/* Appends the names for `route`, the part of a home's path from its first tombstone on. */
static void append_removed(struct tombstones *tombstones, char **path, const char *route)
{
    struct homes homes = homes_find(*path);
    for (char part[PART_CAPACITY]; route_step(&route, part);) {
        const char *name = part;
        uint64_t number;
        if (numbered_name_parse(part, TOMBSTONE_PREFIX, &number))
            tombstone_name(tombstones, &homes, number, &name);
        append(path, name ? name : NAMELESS);
        struct homes inner = homes_of_entry(&homes, part);
        homes_release(&homes);
        homes = inner;
    }
    homes_release(&homes);
}

char *home_user_path(struct tombstones *tombstones, const char *home, const char *name)
{
    char *path = home_directory(home);
    const char *route = strstr(home, "/" TOMBSTONE_PREFIX);
    if (route)
        append_removed(tombstones, &path, route);
    if (name[0])
        append(&path, name);
    return path;
}
