#include "cli/logfile/homes.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "layout.h"

bool name_is_log(const char *name)
{
    size_t length = strlen(name);
    return length >= strlen(LOG_SUFFIX) &&
           strcmp(name + length - strlen(LOG_SUFFIX), LOG_SUFFIX) == 0;
}

bool log_is_catalog(const char *path)
{
    return strcmp(path_name(path), CATALOG_NAME) == 0;
}

/* 1 or 0, or a negative errno. What this user may not reach holds none of their history. */
static int test_directory(const char *path)
{
    struct file_info info;
    int error = path_stat(path, &info);
    return error && !error_is_about_path(error) ? error : S_ISDIR(info.state.mode);
}

static void note_failure(struct homes *homes, const char *path, int error)
{
    if (!error || homes->error)
        return;
    homes->error = error;
    homes->failed_path = memory_string(path);
}

/* Takes over `path`. */
static void add_with_stores(struct homes *homes, char *path)
{
    int verdict;
    while ((verdict = test_directory(path)) > 0) {
        ARRAY_PUSH(homes->paths, homes->count, path);
        path = path_join(path, STORE_NAME);
    }
    note_failure(homes, path, verdict);
    free(path);
}

static struct homes homes_of_root(void)
{
    struct homes homes = {0};
    add_with_stores(&homes, memory_string("/"));
    const char *usual = layout_state_directory(false);
    const char *spare = layout_spare_state_directory();
    if (usual)
        add_with_stores(&homes, path_join(usual, USER_STORE_NAME));
    if (spare && (!usual || strcmp(usual, spare) != 0))
        add_with_stores(&homes, path_join(spare, USER_STORE_NAME));
    return homes;
}

struct homes homes_of_entry(const struct homes *parent, const char *name)
{
    struct homes homes = {0};
    note_failure(&homes, parent->failed_path, parent->error);
    for (size_t i = 0; i < parent->count; i++)
        add_with_stores(&homes, path_join(parent->paths[i], name));
    return homes;
}

struct homes homes_find(const char *directory)
{
    struct homes homes = homes_of_root();
    char *parts = memory_string(directory);
    for (char *rest = parts, *part; (part = strsep(&rest, "/"));) {
        if (!part[0])
            continue;
        struct homes inner = homes_of_entry(&homes, part);
        homes_release(&homes);
        homes = inner;
    }
    free(parts);
    return homes;
}

void homes_merge(struct homes *homes, struct homes more, const char *except)
{
    note_failure(homes, more.failed_path, more.error);
    for (size_t i = 0; i < more.count; i++)
        if (!except || strncmp(more.paths[i], except, strlen(except)) != 0)
            ARRAY_PUSH(homes->paths, homes->count, memory_string(more.paths[i]));
    homes_release(&more);
}

void homes_release(struct homes *homes)
{
    for (size_t i = 0; i < homes->count; i++)
        free(homes->paths[i]);
    free(homes->paths);
    free(homes->failed_path);
    *homes = (struct homes){0};
}

struct entries {
    const char *home;
    struct arena arena;
    char **files;
    size_t file_count;
    char **directories;
    size_t directory_count;
};

static int sort_entry(void *context, const char *name, unsigned char type)
{
    struct entries *entries = context;
    bool leads_on = type == DT_DIR;
    if (type == DT_UNKNOWN) {
        char *path = path_join(entries->home, name);
        int verdict = test_directory(path);
        free(path);
        if (verdict < 0)
            return verdict;
        leads_on = verdict;
    }
    bool is_temporary = strncmp(name, TEMPORARY_PREFIX, strlen(TEMPORARY_PREFIX)) == 0;
    if (leads_on && !is_temporary)
        ARRAY_PUSH(entries->directories, entries->directory_count,
                   arena_string(&entries->arena, name));
    else if (name_is_history(name))
        ARRAY_PUSH(entries->files, entries->file_count, arena_string(&entries->arena, name));
    return 0;
}

/* The user's stores are reached as homes of the root, not as parts of the tree that they lie in. */
static bool is_off_limits(const char *path)
{
    const char *states[] = {layout_state_directory(false), layout_spare_state_directory()};
    for (size_t i = 0; i < sizeof states / sizeof *states; i++)
        if (states[i] && strcmp(path, states[i]) == 0)
            return true;
    return strcmp(path, "/proc") == 0 || strcmp(path, "/sys") == 0 || strcmp(path, "/dev") == 0;
}

static struct home home_at(const char *path, const char *directory, bool is_entombed)
{
    return (struct home){.path = path, .directory = directory, .is_entombed = is_entombed};
}

static int walk_home(struct home home, bool with_store, home_visitor *visit, void *context)
{
    struct entries entries = {.home = home.path};
    int error = path_list(home.path, sort_entry, &entries);
    home.error = error_is_about_path(error) ? 0 : error;

    int result = 0;
    for (size_t i = 0; i < entries.directory_count && !result; i++) {
        const char *name = entries.directories[i];
        bool is_store = strcmp(name, STORE_NAME) == 0;
        bool is_entombed = home.is_entombed || (!is_store && name_is_history(name));
        char *path = path_join(home.path, name);
        char *directory = is_store || is_entombed ? memory_string(home.directory)
                                                  : path_join(home.directory, name);
        if ((with_store || !is_store) && !is_off_limits(path))
            result = walk_home(home_at(path, directory, is_entombed), true, visit, context);
        free(directory);
        free(path);
    }
    home.files = entries.files;
    home.file_count = entries.file_count;
    if (!result)
        result = visit(context, &home);
    free(entries.files);
    free(entries.directories);
    arena_release(&entries.arena);
    return result;
}

int homes_walk_one(const char *home, const char *directory, home_visitor *visit, void *context)
{
    bool is_entombed = strstr(home, "/" TOMB_PREFIX) != NULL;
    return walk_home(home_at(home, directory, is_entombed), true, visit, context);
}

int homes_walk(const char *directory, home_visitor *visit, void *context)
{
    struct homes homes = homes_find(directory);
    struct home missed = {.path = homes.failed_path, .directory = directory, .error = homes.error};
    int result = homes.error ? visit(context, &missed) : 0;
    for (size_t i = homes.count; i-- > 0 && !result;)
        result = walk_home(home_at(homes.paths[i], directory, false), false, visit, context);
    homes_release(&homes);
    return result;
}
