#include "cli/gc/scope.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/logfile/records.h"
#include "hash.h"

/* Seeds for the hashes in `seen`. */
enum sighting {
    SEEN_PLACE,
    SEEN_FAILURE,
    SEEN_WALK,
    SEEN_TREE,
    SEEN_SURROUNDINGS,
};

static bool is_new(struct scope *scope, enum sighting sighting, const char *path)
{
    return numbers_add(&scope->seen, hash_string(path, sighting));
}

static bool is_directory(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 && S_ISDIR(info.state.mode);
}

static void add_place(struct scope *scope, struct place place)
{
    if (!place.only_name && !is_new(scope, place.error ? SEEN_FAILURE : SEEN_PLACE, place.home))
        return;
    place.home = arena_string(&scope->strings, place.home);
    place.directory = arena_string(&scope->strings, place.directory);
    if (place.only_name)
        place.only_name = arena_string(&scope->strings, place.only_name);
    ARRAY_PUSH(scope->places, scope->count, place);
}

static void add_failure(struct scope *scope, const char *path, int error)
{
    if (error)
        add_place(scope, (struct place){.home = path, .directory = path, .error = error});
}

static int add_walked(void *context, const struct home *home)
{
    add_failure(context, home->path, home->error);
    if (home->file_count)
        add_place(context, (struct place){home->path, home->directory, home->is_entombed, NULL, 0});
    return 0;
}

void scope_add_home(struct scope *scope, const char *home, const char *directory)
{
    if (is_new(scope, SEEN_WALK, home))
        homes_walk_one(home, directory, add_walked, scope);
}

void scope_add_tree(struct scope *scope, const char *directory)
{
    if (is_new(scope, SEEN_TREE, directory))
        homes_walk(directory, add_walked, scope);
}

void scope_add_one(struct scope *scope, const struct place *place)
{
    if (!place->error)
        add_place(scope, place_whole(place));
}

struct tomb_search {
    const char *name;
    const struct homes *parent;
    struct homes *found;
    struct numbers seen;
};

static void find_tomb(void *context, const struct stored_record *stored)
{
    struct tomb_search *search = context;
    const struct record *record = &stored->record;
    if (!(record->flags & FLAG_TOMB) || strcmp(record->name, search->name) != 0 ||
        !numbers_add(&search->seen, record->number))
        return;
    char tomb[NAME_CAPACITY];
    numbered_name_format(tomb, TOMB_PREFIX, record->number);
    homes_merge(search->found, homes_of_entry(search->parent, tomb), NULL);
}

static struct homes homes_ever_of_entry(const struct homes *parent, const char *name)
{
    struct homes homes = homes_of_entry(parent, name);
    struct tomb_search search = {name, parent, &homes, {0}};
    for (size_t i = 0; i < parent->count; i++)
        scan_catalog(parent->paths[i], find_tomb, &search);
    numbers_release(&search.seen);
    return homes;
}

/* The homes of every directory that was made at this path, and was not renamed. */
static struct homes homes_ever(const char *directory)
{
    struct homes homes = homes_find("/");
    char *parts = memory_string(directory);
    for (char *rest = parts, *part; (part = strsep(&rest, "/"));) {
        if (!part[0])
            continue;
        struct homes inner = homes_ever_of_entry(&homes, part);
        homes_release(&homes);
        homes = inner;
    }
    free(parts);
    return homes;
}

/* The live directory that holds the tombstone in which `home`, a home of `directory`, lies. */
static char *holder_of(const char *home, const char *directory)
{
    char *holder = memory_string(directory);
    const char *tomb = strstr(home, "/" TOMB_PREFIX);
    for (const char *slash = tomb; slash; slash = strchr(slash + 1, '/')) {
        if (name_has_prefix(slash + 1, STORE_NAME))
            continue;
        char *parent = path_parent(holder);
        free(holder);
        holder = parent;
    }
    return holder;
}

void scope_add_path(struct scope *scope, const char *path)
{
    const char *name = path_name(path);
    char *parent = path_parent(path);
    struct homes outer = homes_ever(parent);
    struct homes inner = name[0] ? homes_ever_of_entry(&outer, name) : homes_find(path);
    add_failure(scope, inner.failed_path, inner.error);
    for (size_t i = 0; name[0] && i < outer.count; i++) {
        char *holder = holder_of(outer.paths[i], parent);
        struct place place = {outer.paths[i], holder, strcmp(holder, parent) != 0, name, 0};
        struct place_files files = place_list(&place);
        add_failure(scope, place.home, files.error);
        if (files.log_count)
            add_place(scope, place);
        place_files_release(&files);
        free(holder);
    }
    for (size_t i = 0; i < inner.count; i++) {
        char *holder = holder_of(inner.paths[i], path);
        /* The walk of a home takes in the store that lies in it. */
        if (strcmp(path_name(inner.paths[i]), STORE_NAME) != 0)
            scope_add_home(scope, inner.paths[i], holder);
        free(holder);
    }
    homes_release(&inner);
    homes_release(&outer);
    free(parent);
}

struct rename_search {
    struct scope *scope;
    const char *directory;
};

static void add_renamed_tree(void *context, const struct stored_record *stored)
{
    const struct rename_search *search = context;
    if (stored->record.kind != RECORD_RENAME_TO && stored->record.kind != RECORD_EXCHANGE)
        return;
    char *path = path_join(search->directory, stored->record.name);
    if (stored->record.name[0] && is_directory(path))
        scope_add_tree(search->scope, path);
    free(path);
}

/* Adds the whole store in which `home` lies, if any. */
static void add_store(struct scope *scope, const char *home)
{
    const char *mark = strstr(home, "/" STORE_NAME);
    if (!mark)
        return;
    char *store = memory_format("%.*s/" STORE_NAME, (int)(mark - home), home);
    char *top = path_parent(store);
    scope_add_home(scope, store, top);
    free(top);
    free(store);
}

static void add_homes(struct scope *scope, const char *directory, bool with_surroundings)
{
    struct homes homes = homes_find(directory);
    add_failure(scope, homes.failed_path, homes.error);
    for (size_t i = 0; i < homes.count; i++) {
        struct place place = {.home = homes.paths[i], .directory = directory};
        struct place_files files = place_list(&place);
        add_failure(scope, place.home, files.error);
        if (files.log_count || files.other_count)
            add_place(scope, place);
        for (size_t j = 0; with_surroundings && j < files.other_count; j++) {
            char *path = path_join(place.home, files.others[j]);
            if (name_has_prefix(files.others[j], TOMB_PREFIX))
                scope_add_home(scope, path, directory);
            free(path);
        }
        if (with_surroundings && files.log_count) {
            add_store(scope, place.home);
            scan_catalog(place.home, add_renamed_tree, &(struct rename_search){scope, directory});
        }
        place_files_release(&files);
    }
    homes_release(&homes);
}

void scope_add_directory(struct scope *scope, const char *directory)
{
    add_homes(scope, directory, false);
}

void scope_add_surroundings(struct scope *scope, const char *directory)
{
    if (is_new(scope, SEEN_SURROUNDINGS, directory))
        add_homes(scope, directory, true);
}

static int compare_places(const void *left, const void *right)
{
    return strcmp(((const struct place *)left)->home, ((const struct place *)right)->home);
}

void scope_sort(struct scope *scope)
{
    size_t kept = 0;
    for (size_t i = 0; i < scope->count; i++) {
        const struct place *place = &scope->places[i];
        if (!place->only_name || !numbers_have(&scope->seen, hash_string(place->home, SEEN_PLACE)))
            scope->places[kept++] = *place;
    }
    scope->count = kept;
    if (kept)
        qsort(scope->places, kept, sizeof *scope->places, compare_places);
}

void scope_release(struct scope *scope)
{
    free(scope->places);
    numbers_release(&scope->seen);
    arena_release(&scope->strings);
    *scope = (struct scope){0};
}

uint64_t scope_space(const struct scope *scope)
{
    uint64_t space = 0;
    for (size_t i = 0; i < scope->count; i++)
        space += place_space(&scope->places[i]);
    return space;
}

struct name_search {
    const char *name;
    bool is_found;
};

/* Damage may hide the name. */
static void look_for_name(void *context, const struct stored_record *stored)
{
    struct name_search *search = context;
    search->is_found |=
        stored->record.kind == RECORD_DAMAGE || strcmp(stored->record.name, search->name) == 0;
}

bool scope_has_history(const struct scope *scope)
{
    struct name_search search = {0};
    for (size_t i = 0; i < scope->count && !search.is_found; i++) {
        search.name = scope->places[i].only_name;
        if (!search.name)
            return true;
        struct place_files files = place_list(&scope->places[i]);
        for (size_t j = 0; j < files.log_count; j++)
            if (scan_log_at(files.logs[j], look_for_name, &search) != 0)
                search.is_found = true;
        place_files_release(&files);
    }
    return search.is_found;
}
