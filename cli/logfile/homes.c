#include "cli/logfile/homes.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/user.h"
#include "cli/logfile/failure.h"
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

/* 1 or 0, or a negative errno. */
static int test_directory(const char *path)
{
    struct file_info info;
    int error = path_stat(path, &info);
    if (error)
        return failure_is_out_of_reach(failure_of(error)) ? 0 : error;
    return S_ISDIR(info.state.mode);
}

void homes_note_failure(struct homes *homes, const char *path, int error)
{
    if (!error || homes->error)
        return;
    homes->error = error;
    homes->failed_path = memory_string(path);
}

static void add_with_stores(struct homes *homes, char *path);

/* Any directory may be the top of a mount in someone's view, or may have been. */
static void add_stores_of_live(struct homes *homes, const char *directory)
{
    char *name = memory_format(MOUNT_STORE_PREFIX "%u", own_uid());
    add_with_stores(homes, path_join(directory, name));
    free(name);
    /* Through a link, it would be the store of another work tree. */
    char *git = path_join(directory, GIT_NAME);
    int verdict = test_directory(git);
    if (verdict > 0)
        add_with_stores(homes, path_join(git, GIT_STORE_NAME));
    else
        homes_note_failure(homes, git, verdict);
    free(git);
}

/* Takes over `path`. */
static void add_with_stores(struct homes *homes, char *path)
{
    int verdict;
    while ((verdict = test_directory(path)) > 0) {
        ARRAY_PUSH(homes->paths, homes->count, path);
        if (!name_is_history(path))
            add_stores_of_live(homes, path);
        path = path_join(path, STORE_NAME);
    }
    homes_note_failure(homes, path, verdict);
    free(path);
}

static struct homes homes_of_root(void)
{
    struct homes homes = {0};
    add_with_stores(&homes, memory_string("/"));
    for (const char *const *state = layout_state_directories(); *state; state++)
        add_with_stores(&homes, path_join(*state, USER_STORE_NAME));
    return homes;
}

struct homes homes_of_entry(const struct homes *parent, const char *name)
{
    struct homes homes = {0};
    homes_note_failure(&homes, parent->failed_path, parent->error);
    for (size_t i = 0; i < parent->count; i++)
        add_with_stores(&homes, path_join(parent->paths[i], name));
    return homes;
}

struct homes homes_find(const char *directory)
{
    struct homes homes = homes_of_root();
    for (char part[PART_CAPACITY]; path_step(&directory, part);) {
        struct homes inner = homes_of_entry(&homes, part);
        homes_release(&homes);
        homes = inner;
    }
    return homes;
}

void homes_merge(struct homes *homes, struct homes more, const char *except)
{
    homes_note_failure(homes, more.failed_path, more.error);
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

const char *home_route(const char *home)
{
    static const char STORE[] = "/" USER_STORE_NAME;
    for (const char *const *state = layout_state_directories(); *state; state++) {
        if (!path_is_within(home, *state))
            continue;
        const char *inside = home + strlen(*state);
        if (path_is_within(inside, STORE))
            return inside + strlen(STORE);
    }
    return home;
}

bool route_step(const char **route, char part[PART_CAPACITY])
{
    for (;;) {
        if (path_is_within(*route, "/" GIT_STORE_PATH))
            *route += strlen("/" GIT_STORE_PATH);
        else if (!path_step(route, part))
            return false;
        else if (!name_is_store(part))
            return true;
    }
}

char *home_directory(const char *home)
{
    char *directory = memory_string("/");
    const char *route = home_route(home);
    for (char part[PART_CAPACITY]; route_step(&route, part);) {
        if (name_has_prefix(part, TOMBSTONE_PREFIX))
            break;
        char *longer = path_join(directory, part);
        free(directory);
        directory = longer;
    }
    return directory;
}

bool home_is_entombed(const char *home)
{
    return strstr(home, "/" TOMBSTONE_PREFIX) != NULL;
}

struct entries {
    const char *home;
    bool has_files; /* of history */
    char **directories;
    size_t directory_count;
};

static int sort_entry(void *context, const char *name, unsigned char type)
{
    struct entries *entries = context;
    bool is_directory = type == DT_DIR;
    if (type == DT_UNKNOWN) {
        char *path = path_join(entries->home, name);
        int verdict = test_directory(path);
        free(path);
        if (verdict < 0)
            return verdict;
        is_directory = verdict;
    }
    if (is_directory && !name_has_prefix(name, TEMPORARY_PREFIX))
        ARRAY_PUSH(entries->directories, entries->directory_count, memory_string(name));
    else if (name_is_history(name))
        entries->has_files = true;
    return 0;
}

/* The user's stores are reached as homes of the root, not as parts of the tree that they lie in. */
static bool is_off_limits(const char *path)
{
    for (const char *const *state = layout_state_directories(); *state; state++)
        if (strcmp(path, *state) == 0)
            return true;
    return strcmp(path, "/proc") == 0 || strcmp(path, "/sys") == 0 || strcmp(path, "/dev") == 0;
}

static void walk_home(const char *home, bool with_store, home_visitor *visit, void *context);

/* The store in .git is no part of that directory, but of the work tree. */
static void walk_entry(const char *home, const char *name, bool with_store, home_visitor *visit,
                       void *context)
{
    bool is_of_parent = strcmp(name, GIT_STORE_NAME) == 0 && strcmp(path_name(home), GIT_NAME) == 0;
    char *path = path_join(home, name);
    if (!is_of_parent && (with_store || !name_is_store(name)) && !is_off_limits(path))
        walk_home(path, true, visit, context);
    if (with_store && strcmp(name, GIT_NAME) == 0) {
        char *store = path_join(path, GIT_STORE_NAME);
        if (test_directory(store))
            walk_home(store, true, visit, context);
        free(store);
    }
    free(path);
}

static void walk_home(const char *home, bool with_store, home_visitor *visit, void *context)
{
    struct entries entries = {.home = home};
    int error = path_list(home, sort_entry, &entries);
    for (size_t i = 0; i < entries.directory_count; i++) {
        walk_entry(home, entries.directories[i], with_store, visit, context);
        free(entries.directories[i]);
    }
    free(entries.directories);
    if (error && !failure_is_out_of_reach(failure_of(error)))
        visit(context, home, error);
    if (entries.has_files)
        visit(context, home, 0);
}

void homes_walk_one(const char *home, home_visitor *visit, void *context)
{
    walk_home(home, true, visit, context);
}

void homes_walk(const char *directory, home_visitor *visit, void *context)
{
    struct homes homes = homes_find(directory);
    if (homes.error)
        visit(context, homes.failed_path, homes.error);
    /* A store in one of these homes is itself among them. */
    for (size_t i = homes.count; i-- > 0;)
        walk_home(homes.paths[i], false, visit, context);
    homes_release(&homes);
}
