#include "cli/history/homes.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/history/path.h"
#include "cli/support/memory.h"
#include "layout.h"

bool name_is_log(const char *name)
{
    size_t length = strlen(name);
    return length >= strlen(LOG_SUFFIX) &&
           strcmp(name + length - strlen(LOG_SUFFIX), LOG_SUFFIX) == 0;
}

static bool is_directory(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 && S_ISDIR(info.state.mode);
}

/* Takes over `path`. */
static void add_with_stores(struct homes *homes, char *path)
{
    while (is_directory(path)) {
        ARRAY_PUSH(homes->paths, homes->count, path);
        path = path_join(path, STORE_NAME);
    }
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

void homes_release(struct homes *homes)
{
    for (size_t i = 0; i < homes->count; i++)
        free(homes->paths[i]);
    free(homes->paths);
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
        leads_on = is_directory(path);
        free(path);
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

static int walk_home(struct home home, bool with_store, home_visitor *visit, void *context)
{
    struct entries entries = {.home = home.path};
    int fd = sys_open(AT_FDCWD, home.path, O_PATH | O_DIRECTORY | O_NOFOLLOW, 0);
    if (fd < 0)
        return 0;
    sys_list(fd, sort_entry, &entries);
    sys_close(fd);

    int result = 0;
    for (size_t i = 0; i < entries.directory_count && !result; i++) {
        const char *name = entries.directories[i];
        bool is_store = strcmp(name, STORE_NAME) == 0;
        bool is_entombed = home.is_entombed || (!is_store && name_is_history(name));
        char *path = path_join(home.path, name);
        char *directory = is_store || is_entombed ? memory_string(home.directory)
                                                  : path_join(home.directory, name);
        if ((with_store || !is_store) && !is_off_limits(path))
            result = walk_home((struct home){path, directory, is_entombed, NULL, 0}, true, visit,
                               context);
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
    return walk_home((struct home){home, directory, is_entombed, NULL, 0}, true, visit, context);
}

int homes_walk(const char *directory, home_visitor *visit, void *context)
{
    struct homes homes = homes_find(directory);
    int result = 0;
    for (size_t i = homes.count; i-- > 0 && !result;)
        result = walk_home((struct home){homes.paths[i], directory, false, NULL, 0}, false, visit,
                           context);
    homes_release(&homes);
    return result;
}
