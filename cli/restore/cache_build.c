#include "cli/restore/cache_build.h"

#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "cli/base/path.h"
#include "cli/history/xattrs.h"
#include "cli/restore/cache.h"
#include "cli/restore/cache_plan.h"
#include "past.h"

#define PERMISSIONS (S_IRWXU | S_IRWXG | S_IRWXO)

struct building {
    struct sight *sight;
    struct plan *plan;
    const char *top;
    void *linked; /* a tsearch tree of the items built so far that have other names */
    size_t next;  /* item, in a walk of versions */
};

static const char *place_of(const struct building *building, const struct item *item)
{
    return arena_format(&building->sight->arena, "%s%s", building->top, item->path);
}

static struct timespec timespec_of(int64_t time)
{
    int64_t fraction = (time % NANOS_PER_SECOND + NANOS_PER_SECOND) % NANOS_PER_SECOND;
    return (struct timespec){(time - fraction) / NANOS_PER_SECOND, fraction};
}

static void set_xattrs(struct history *history, const struct node *node, const char *place)
{
    struct xattrs xattrs = {0};
    node_xattrs(history, node, &xattrs);
    for (size_t i = 0; i < xattrs.count; i++)
        lsetxattr(place, xattrs.list[i].name, xattrs.list[i].value, xattrs.list[i].size, 0);
    xattrs_release(&xattrs);
}

/* Only root can give files away. A set-id bit would lend our identity, not the old owner's. */
static void set_attributes(const struct building *building, const struct item *item)
{
    const char *place = place_of(building, item);
    const struct file_state *state = &item->node.state;
    bool has_owner = lchown(place, state->uid, state->gid) == 0;
    bool lists_versions = building->sight->kind == SIGHT_VERSIONS && !item->version;
    if (!lists_versions)
        set_xattrs(building->sight->history, &item->node, place);
    if (!S_ISLNK(state->mode))
        chmod(place, state->mode & (has_owner ? ALLPERMS : PERMISSIONS));
    const struct timespec times[] = {timespec_of(state->atime), timespec_of(state->mtime)};
    utimensat(AT_FDCWD, place, times, AT_SYMLINK_NOFOLLOW);
}

static int create_file(const char *place)
{
    return sys_open(AT_FDCWD, place, O_RDWR | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
}

/* `content` holds the bytes already, or is -1. */
static int make_file(const struct building *building, const struct item *item, int content)
{
    const char *place = place_of(building, item);
    int fd = create_file(place);
    if (fd < 0)
        return fd;
    int error = 0;
    if (content >= 0)
        error = sys_copy_sparse(content, fd, item->node.state.size);
    else if (node_rebuild(building->sight->history, &item->node, fd))
        error = -EIO;
    sys_close(fd);
    if (error)
        unlink(place);
    return error;
}

static int by_identity(const void *left, const void *right)
{
    uint64_t first = ((const struct item *)left)->node.state.id;
    uint64_t second = ((const struct item *)right)->node.state.id;
    return (first > second) - (first < second);
}

static int make_file_or_link(struct building *building, const struct item *item)
{
    const struct item *const *twin = tfind(item, &building->linked, by_identity);
    if (twin && link(place_of(building, *twin), place_of(building, item)) == 0)
        return 0;
    int error = make_file(building, item, -1);
    if (!error && item->node.state.nlink > 1)
        tsearch(item, &building->linked, by_identity);
    return error;
}

static int make_item(struct building *building, const struct item *item)
{
    const char *place = place_of(building, item);
    mode_t type = item->node.state.mode & S_IFMT;
    const char *target;
    switch (type) {
    case S_IFREG:
        return make_file_or_link(building, item);
    case S_IFDIR:
        return (int)SYS(mkdir, place, S_IRWXU);
    case S_IFLNK:
        if (node_link_target(building->sight->history, &item->node, &target))
            return -EIO;
        return (int)SYS(symlink, target, place);
    default:
        return (int)SYS(mknod, place, type, item->node.state.size);
    }
}

static int mark_unbuilt(const struct building *building, const struct item *item)
{
    const char *place = place_of(building, item);
    const char *name = path_name(place);
    size_t room = NAME_CAPACITY - sizeof UNBUILT_SUFFIX;
    size_t length = (size_t)(name - place) + strnlen(name, room);
    int fd = create_file(
        arena_format(&building->sight->arena, "%.*s" UNBUILT_SUFFIX, (int)length, place));
    sys_close(fd);
    return fd < 0 && fd != -EEXIST ? fd : 0;
}

static bool make_version(void *context, const struct row *row, int fd)
{
    struct building *building = context;
    const struct plan *plan = building->plan;
    for (; building->next < plan->count; building->next++) {
        struct item *item = &plan->items[building->next];
        if (item->is_unbuilt)
            continue;
        if (item->version < row->version)
            return true;
        item->is_unbuilt = item->version != row->version || fd < 0 || make_file(building, item, fd);
    }
    return false;
}

/* One pass through the history serves them all. */
static void make_versions(struct building *building)
{
    building->next = 1;
    history_walk_contents(building->sight->history, building->sight->path, make_version, building);
    for (; building->next < building->plan->count; building->next++)
        building->plan->items[building->next].is_unbuilt = true;
}

static void keep_item(void *unused)
{
    (void)unused;
}

static int make_items(struct building *building)
{
    struct plan *plan = building->plan;
    int error = make_item(building, &plan->items[0]);
    if (!error && building->sight->kind == SIGHT_VERSIONS)
        make_versions(building);
    for (size_t i = 1; i < plan->count && !error; i++) {
        struct item *item = &plan->items[i];
        if (!item->is_unbuilt && !item->version)
            item->is_unbuilt = make_item(building, item) != 0;
        error = item->is_unbuilt ? mark_unbuilt(building, item) : 0;
    }
    tdestroy(building->linked, keep_item);
    for (size_t i = plan->count; i-- > 0 && !error;)
        if (!plan->items[i].is_unbuilt)
            set_attributes(building, &plan->items[i]);
    return error;
}

/* A file keeps its plain name, which a program may go by. */
static const char *inner_path(struct sight *sight)
{
    if (sight->kind == SIGHT_VERSIONS)
        return arena_format(&sight->arena, "%s@", sight->path);
    if (!S_ISDIR(sight->node.state.mode))
        return arena_format(&sight->arena, "/%s", path_name(sight->path));
    return arena_format(&sight->arena, "%s@%s", sight->anchor[1] ? sight->anchor : "/.",
                        sight_fixed_when(sight));
}

static void make_parents(char *path, size_t existing)
{
    for (char *slash = path + existing; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(path, S_IRWXU);
        *slash = '/';
    }
}

static int build(struct sight *sight, struct plan *plan)
{
    char *draft = NULL;
    int error = cache_begin(&draft);
    if (!error) {
        const char *inner = inner_path(sight);
        char *top = arena_format(&sight->arena, "%s%s", draft, inner);
        make_parents(top, strlen(draft));
        error = make_items(&(struct building){.sight = sight, .plan = plan, .top = top});
        if (error)
            cache_abandon(draft);
        else
            error = cache_commit(draft, plan->key, inner, plan->size);
    }
    free(draft);
    return error;
}

/* A program without the shim can change the cache. That would show in sizes or times. */
static bool is_intact(const struct building *building)
{
    for (size_t i = 0; i < building->plan->count; i++) {
        const struct item *item = &building->plan->items[i];
        const struct file_state *state = &item->node.state;
        struct file_info found;
        if (!item->is_unbuilt && path_stat(place_of(building, item), &found) == 0 &&
            (found.state.mtime != state->mtime ||
             (S_ISREG(state->mode) && found.state.size != state->size)))
            return false;
    }
    return true;
}

int build_in_cache(struct sight *sight, char **path)
{
    struct plan plan = plan_make(sight);
    *path = NULL;
    if (!plan.count)
        return -ENOENT;
    char *top = cache_find(plan.key);
    if (top && !is_intact(&(struct building){.sight = sight, .plan = &plan, .top = top})) {
        cache_discard(plan.key);
        free(top);
        top = NULL;
    }
    int error = top ? 0 : build(sight, &plan);
    if (!error && !top && !(top = cache_find(plan.key)))
        error = -EIO;
    if (!error)
        *path = memory_format("%s%s", top, plan.focus);
    free(top);
    free(plan.items);
    return error;
}
