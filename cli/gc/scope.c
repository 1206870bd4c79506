#include "cli/gc/scope.h"

#include <stdlib.h>
#include <string.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/history/past_homes.h"
#include "cli/logfile/known_directories.h"
#include "cli/logfile/records.h"
#include "layout.h"

static void push_home(struct scope *scope, struct home home)
{
    home.path = arena_string(&scope->arena, home.path);
    if (home.only_name)
        home.only_name = arena_string(&scope->arena, home.only_name);
    ARRAY_PUSH(scope->homes, scope->count, home);
}

void scope_add_home(struct scope *scope, const char *home)
{
    if (strings_add(&scope->whole_homes, home))
        push_home(scope, (struct home){.path = home});
}

static void add_failure(struct scope *scope, const char *path, int error)
{
    if (error && strings_add(&scope->failed_paths, path))
        push_home(scope, (struct home){.path = path, .error = error});
}

static void add_walked(void *scope, const char *home, int error)
{
    if (error)
        add_failure(scope, home, error);
    else
        scope_add_home(scope, home);
}

static void add_home_and_beneath(struct scope *scope, const char *home)
{
    if (strings_add(&scope->walked_homes, home))
        homes_walk_one(home, add_walked, scope);
}

void scope_add_tree(struct scope *scope, const char *directory)
{
    if (strings_add(&scope->walked_trees, directory))
        homes_walk(directory, add_walked, scope);
}

static void add_name(struct scope *scope, const char *path, const char *name)
{
    const struct home home = {.path = path, .only_name = name};
    struct home_files files = home_list(&home);
    add_failure(scope, path, files.error);
    if (files.log_count)
        push_home(scope, home);
    home_files_release(&files);
}

void scope_add_path(struct scope *scope, const char *path)
{
    const char *name = path_name(path);
    char *parent = path_parent(path);
    struct homes outer = homes_ever(parent);
    struct homes inner = name[0] ? homes_ever_of_entry(&outer, name) : homes_find(path);
    add_failure(scope, inner.failed_path, inner.error);
    for (size_t i = 0; name[0] && i < outer.count; i++)
        add_name(scope, outer.paths[i], name);
    for (size_t i = 0; i < inner.count; i++) {
        /* The walk of a home takes in the store that lies in it. */
        if (!name_is_store(path_name(inner.paths[i])))
            add_home_and_beneath(scope, inner.paths[i]);
    }
    homes_release(&inner);
    homes_release(&outer);
    free(parent);
}

static void visit_tree(void *scope, const char *directory)
{
    scope_add_tree(scope, directory);
}

/* Journals name a directory by the path that it had then, so these are found through its parent. */
static void add_surroundings_of(struct scope *scope, const char *home,
                                const struct home_files *files)
{
    for (size_t i = 0; i < files->other_count; i++) {
        if (!name_has_prefix(files->others[i], TOMBSTONE_PREFIX))
            continue;
        char *tombstone = path_join(home, files->others[i]);
        add_home_and_beneath(scope, tombstone);
        free(tombstone);
    }
    if (!files->log_count)
        return;
    const char *mark = strstr(home, "/" STORE_NAME);
    if (mark) {
        char *store = memory_format("%.*s", (int)(strchrnul(mark + 1, '/') - home), home);
        add_home_and_beneath(scope, store);
        free(store);
    }
    home_each_renamed_directory(home, visit_tree, scope);
}

static void add_homes_of(struct scope *scope, const char *directory, bool with_surroundings)
{
    struct homes homes = homes_find(directory);
    add_failure(scope, homes.failed_path, homes.error);
    for (size_t i = 0; i < homes.count; i++) {
        const char *home = homes.paths[i];
        struct home_files files = home_list(&(struct home){.path = home});
        add_failure(scope, home, files.error);
        if (files.log_count || files.other_count)
            scope_add_home(scope, home);
        if (with_surroundings)
            add_surroundings_of(scope, home, &files);
        home_files_release(&files);
    }
    homes_release(&homes);
}

void scope_add_directory(struct scope *scope, const char *directory)
{
    add_homes_of(scope, directory, false);
}

void scope_add_surroundings(struct scope *scope, const char *directory)
{
    if (strings_add(&scope->surrounded, directory))
        add_homes_of(scope, directory, true);
}

static void gather(void *directories, const char *directory)
{
    strings_add(directories, directory);
}

static void visit_directory(void *scope, const char *directory)
{
    scope_add_directory(scope, directory);
}

void scope_add_run(struct scope *scope, const struct journal *journal)
{
    struct strings directories = {0};
    journal_each_directory(journal, gather, &directories);
    strings_each(&directories, visit_directory, scope);
    strings_release(&directories);
}

static void visit_surroundings(void *scope, const char *directory)
{
    scope_add_surroundings(scope, directory);
}

void scope_add_known(struct scope *scope)
{
    int error = known_directories_each(visit_surroundings, scope);
    add_failure(scope, layout_state_directory(false), error);
    char *store = state_path(USER_STORE_NAME);
    if (store)
        add_home_and_beneath(scope, store);
    free(store);
}

void scope_save_as_known(const struct scope *scope, int64_t duration)
{
    struct strings directories = {0};
    for (size_t i = 0; i < scope->count; i++) {
        struct home_files files = home_list(&scope->homes[i]);
        if (files.log_count || files.error) {
            char *directory = home_directory(scope->homes[i].path);
            strings_add(&directories, directory);
            free(directory);
        }
        home_files_release(&files);
    }
    known_directories_save(&directories, duration);
    strings_release(&directories);
}

static int compare_homes(const void *left, const void *right)
{
    return strcmp(((const struct home *)left)->path, ((const struct home *)right)->path);
}

void scope_sort(struct scope *scope)
{
    size_t kept = 0;
    for (size_t i = 0; i < scope->count; i++) {
        const struct home *home = &scope->homes[i];
        bool is_part_of_another = home->only_name && strings_have(&scope->whole_homes, home->path);
        if (!is_part_of_another)
            scope->homes[kept++] = *home;
    }
    scope->count = kept;
    if (kept)
        qsort(scope->homes, kept, sizeof *scope->homes, compare_homes);
}

void scope_prefer_disk_of(struct scope *scope, const char *path)
{
    struct file_info wanted;
    if (path_stat(path, &wanted) != 0)
        return;
    size_t kept = 0;
    for (size_t i = 0; i < scope->count; i++) {
        struct file_info info;
        if (path_stat(scope->homes[i].path, &info) == 0 && info.device == wanted.device)
            scope->homes[kept++] = scope->homes[i];
    }
    if (kept)
        scope->count = kept;
}

void scope_release(struct scope *scope)
{
    free(scope->homes);
    strings_release(&scope->whole_homes);
    strings_release(&scope->failed_paths);
    strings_release(&scope->walked_homes);
    strings_release(&scope->walked_trees);
    strings_release(&scope->surrounded);
    arena_release(&scope->arena);
    *scope = (struct scope){0};
}

uint64_t scope_space(const struct scope *scope)
{
    uint64_t space = 0;
    for (size_t i = 0; i < scope->count; i++)
        space += home_space(&scope->homes[i]);
    return space;
}

struct name_search {
    const char *name;
    bool is_found;
};

static void look_for_name(void *context, const struct stored_record *stored)
{
    struct name_search *search = context;
    if (stored->record.kind == RECORD_DAMAGE || strcmp(stored->record.name, search->name) == 0)
        search->is_found = true;
}

/* A log that is damaged or unreadable may hide the name, and so counts. */
static bool may_hold_name(const struct home *home)
{
    struct name_search search = {.name = home->only_name};
    struct home_files files = home_list(home);
    for (size_t i = 0; i < files.log_count; i++)
        if (scan_log_at(files.logs[i], look_for_name, &search) != 0)
            search.is_found = true;
    home_files_release(&files);
    return search.is_found;
}

bool scope_has_history(const struct scope *scope)
{
    for (size_t i = 0; i < scope->count; i++)
        if (!scope->homes[i].only_name || may_hold_name(&scope->homes[i]))
            return true;
    return false;
}
