#include "cli/restore/cache_build.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/history/history.h"
#include "cli/history/xattrs.h"
#include "cli/restore/act.h"
#include "cli/restore/cache.h"
#include "hash.h"
#include "past.h"

/* Stands in a listing for the names that history has lost. */
#define MISSING_NAMES "(lost names)"

/* What is built ahead of its use. A look at a large tree must not wait for all of it. */
enum {
    SIZE_BUDGET = 128 << 20,
    FILE_BUDGET = 16 << 20,
    COUNT_BUDGET = 20000,
    PATH_BUDGET = PATH_MAX / 2,
    FILE_OVERHEAD = 4096,
    ENTRY_OVERHEAD = 8 * FILE_OVERHEAD,
};

/* A file of any type in the cache. */
struct cached_file {
    const char *path; /* "" for the top, else "/" and the way down from it */
    struct node node;
    uint64_t version; /* in a directory of versions */
    bool is_unbuilt;  /* lost, or beyond the budget */
};

/* A directory comes with those above it, up to the anchor, so that .. lists all that it should. */
struct cache_entry {
    const struct resolved_path *resolved;
    struct history *history;
    struct arena arena;
    const char *focus;         /* the path of the file that was asked for */
    struct cached_file *files; /* a directory comes before all that is in it */
    size_t count;
    uint64_t size; /* about what it will take on disk */
    uint64_t key; /* the same only for the same bytes and attributes, however they were asked for */
    int64_t settles_at; /* from then on, a change to a live file in it moves that file's ctime */

    /* While it is built. */
    int draft_fd;
    const char *top;       /* from there */
    struct numbers linked; /* by id, the files built so far that have other names */
    size_t next_version;   /* index of the file that a walk of versions is to build next */
};

/* Listing what the entry is to hold, which gives its key. This reads no content. */

static bool is_within(const char *path, const char *directory)
{
    return !directory[0] || path_is_within(path, directory);
}

static bool fits_budget(const struct cache_entry *entry, const struct cached_file *file)
{
    const char *slash = strrchr(file->path, '/');
    bool can_be_marked = slash && strlen(slash + 1) + sizeof UNBUILT_SUFFIX <= NAME_CAPACITY;
    bool leads_to_focus = is_within(entry->focus, file->path);
    if (!can_be_marked || leads_to_focus)
        return true;
    if (!is_within(file->path, entry->focus))
        return false;
    const struct file_state *state = &file->node.state;
    if (S_ISLNK(state->mode))
        return true;
    if (S_ISREG(state->mode) && state->size > FILE_BUDGET)
        return false;
    return entry->size < SIZE_BUDGET && entry->count < COUNT_BUDGET &&
           strlen(file->path) < PATH_BUDGET;
}

static void add_to_key(struct cache_entry *entry, const struct cached_file *file)
{
    const struct file_state *state = &file->node.state;
    /* Two versions may have the same size and times, but not the same next change. */
    bool has_content = file->node.presence == NODE_PRESENT && !S_ISDIR(state->mode);
    const uint64_t facts[] = {file->is_unbuilt,
                              state->id,
                              state->mode,
                              state->uid,
                              state->gid,
                              (uint64_t)state->mtime,
                              has_content ? state->size : 0,
                              has_content ? (uint64_t)state->ctime : 0,
                              has_content ? (uint64_t)node_next_change(entry->history, &file->node)
                                          : 0};
    entry->key = hash_bytes(file->path, strlen(file->path), entry->key);
    entry->key = hash_bytes(facts, sizeof facts, entry->key);
}

/* Returns whether it is to be built. */
static bool add_file(struct cache_entry *entry, struct cached_file file)
{
    const struct file_state *state = &file.node.state;
    file.is_unbuilt |= file.node.presence != NODE_PRESENT || !fits_budget(entry, &file);
    add_to_key(entry, &file);
    ARRAY_PUSH(entry->files, entry->count, file);
    if (file.is_unbuilt)
        return false;
    entry->size += FILE_OVERHEAD + (S_ISREG(state->mode) ? state->size : 0);
    if (!file.node.record && S_ISREG(state->mode) && state->ctime <= sys_now())
        entry->settles_at = MAX(entry->settles_at, state->ctime + time_grain(state) + CLOCK_TICK);
    return true;
}

static void add_tree(struct cache_entry *entry, const char *path, struct node node)
{
    if (!add_file(entry, (struct cached_file){.path = path, .node = node}) ||
        !S_ISDIR(node.state.mode))
        return;
    struct arena *arena = &entry->arena;
    struct listing listing = node_list(entry->history, &node);
    if (listing.incomplete)
        add_file(entry,
                 (struct cached_file){.path = arena_format(arena, "%s/" MISSING_NAMES, path)});
    for (size_t i = 0; i < listing.count; i++)
        add_tree(entry, arena_format(arena, "%s/%s", path, listing.children[i].name),
                 listing.children[i].node);
    free(listing.children);
}

static bool add_version(void *context, const struct row *row)
{
    struct cache_entry *entry = context;
    if (!row->version)
        return true;
    if (!entry->count) {
        struct file_state directory = {.mode = S_IFDIR | S_IRWXU,
                                       .uid = own_uid(),
                                       .gid = getegid(),
                                       .mtime = row->time,
                                       .atime = row->time};
        add_file(entry, (struct cached_file){"", .node = {NODE_PRESENT, .state = directory}});
    }
    const char *path = arena_format(&entry->arena, "/v%" PRIu64, row->version);
    add_file(entry, (struct cached_file){path, row->node, row->version,
                                         .is_unbuilt = !S_ISREG(row->node.state.mode)});
    return true;
}

static void list_files(struct cache_entry *entry)
{
    const struct resolved_path *resolved = entry->resolved;
    entry->key = hash_bytes(resolved->path, strlen(resolved->path), strlen(resolved->anchor));
    if (resolved->view == VIEW_VERSIONS) {
        history_walk(entry->history, resolved->path, GRAIN_VERSIONS, add_version, entry);
    } else if (S_ISDIR(resolved->node.state.mode) && !resolved_is_anchor(resolved)) {
        entry->focus = resolved->path + (resolved->anchor[1] ? strlen(resolved->anchor) : 0);
        add_tree(entry, "", resolved->anchor_node);
    } else {
        add_tree(entry, "", resolved->node);
    }
    /* Until the kernel's clock ticks, a live file can change and keep its times, and so its key. */
    int64_t wait = entry->settles_at - sys_now();
    if (wait > 0)
        sys_sleep(wait);
}

/* Building it. */

static struct dir_entry entry_of(struct cache_entry *entry, const struct cached_file *file)
{
    const char *name = arena_format(&entry->arena, "%s%s", entry->top, file->path);
    return (struct dir_entry){entry->draft_fd, name, .is_logged = false};
}

/* What can't be set is left: the content is served all the same. */
static void set_attributes(struct cache_entry *entry, const struct cached_file *file)
{
    struct dir_entry made = entry_of(entry, file);
    const struct file_state *wanted = &file->node.state;
    struct file_info now;
    struct xattrs xattrs;
    node_xattrs(entry->history, &file->node, &xattrs);
    if (sys_stat(made.dirfd, made.name, AT_SYMLINK_NOFOLLOW, &now) == 0)
        act_set_attributes(made, &now.state, wanted, xattrs.count ? &xattrs : NULL);
    act_set_times(made, wanted->atime, wanted->mtime);
    xattrs_release(&xattrs);
}

static int make_file(struct cache_entry *entry, struct cached_file *file)
{
    const struct file_state *state = &file->node.state;
    struct dir_entry made = entry_of(entry, file);
    const struct cached_file *twin = numbers_find(&entry->linked, state->id);
    if (twin && act_link(entry_of(entry, twin), made) == 0)
        return 0;
    struct rebuilt result = act_make(made, entry->history, &file->node, S_IRWXU);
    if (result.why || result.error) {
        act_remove(made, false);
        return result.why ? -EIO : result.error;
    }
    if (S_ISREG(state->mode) && state->nlink > 1)
        numbers_claim(&entry->linked, state->id, file);
    return 0;
}

static int create_empty(struct dir_entry made)
{
    return sys_open(made.dirfd, made.name, O_RDWR | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
}

static int mark_unbuilt(struct cache_entry *entry, const struct cached_file *file)
{
    struct dir_entry mark = entry_of(entry, file);
    const char *name = path_name(mark.name);
    size_t length =
        (size_t)(name - mark.name) + strnlen(name, NAME_CAPACITY - sizeof UNBUILT_SUFFIX);
    mark.name = arena_format(&entry->arena, "%.*s" UNBUILT_SUFFIX, (int)length, mark.name);
    int fd = create_empty(mark);
    sys_close(fd);
    return fd < 0 && fd != -EEXIST ? fd : 0;
}

static int copy_version(struct cache_entry *entry, const struct cached_file *file, int content)
{
    struct dir_entry made = entry_of(entry, file);
    int fd = create_empty(made);
    if (fd < 0)
        return fd;
    int error = sys_copy_sparse(content, fd, file->node.state.size);
    sys_close(fd);
    if (error)
        act_remove(made, false);
    return error;
}

/* The walk and the list both go from the newest version to the oldest. */
static bool make_version(void *context, const struct row *row, int fd)
{
    struct cache_entry *entry = context;
    for (; entry->next_version < entry->count; entry->next_version++) {
        struct cached_file *file = &entry->files[entry->next_version];
        if (file->is_unbuilt)
            continue;
        if (file->version < row->version)
            return true;
        bool has_content = file->version == row->version && fd >= 0;
        file->is_unbuilt = !has_content || copy_version(entry, file, fd) != 0;
    }
    return false;
}

/* One pass through the history serves them all. */
static void make_versions(struct cache_entry *entry)
{
    entry->next_version = 1;
    history_walk_contents(entry->history, entry->resolved->path, make_version, entry);
    for (; entry->next_version < entry->count; entry->next_version++)
        entry->files[entry->next_version].is_unbuilt = true;
}

static int make_files(struct cache_entry *entry)
{
    int error = make_file(entry, &entry->files[0]);
    if (!error && entry->resolved->view == VIEW_VERSIONS)
        make_versions(entry);
    for (size_t i = 1; i < entry->count && !error; i++) {
        struct cached_file *file = &entry->files[i];
        if (!file->is_unbuilt && !file->version)
            file->is_unbuilt = make_file(entry, file) != 0;
        if (file->is_unbuilt)
            error = mark_unbuilt(entry, file);
    }
    /* Innermost first, since a directory's mode may lock us out. */
    for (size_t i = entry->count; i-- > 0 && !error;)
        if (!entry->files[i].is_unbuilt)
            set_attributes(entry, &entry->files[i]);
    return error;
}

/* The top's path within the entry. A file keeps its plain name, which a program may go by. */
static char *inner_path(struct cache_entry *entry)
{
    const struct resolved_path *resolved = entry->resolved;
    if (resolved->view == VIEW_VERSIONS)
        return arena_format(&entry->arena, "%s@", resolved->path);
    if (!S_ISDIR(resolved->node.state.mode))
        return arena_format(&entry->arena, "/%s", path_name(resolved->path));
    return arena_format(&entry->arena, "%s@%s", resolved->anchor[1] ? resolved->anchor : "/.",
                        resolved_fixed_when(resolved));
}

static void make_parents(int dirfd, char *path)
{
    for (char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdirat(dirfd, path, S_IRWXU);
        *slash = '/';
    }
}

static int build_draft(struct cache_entry *entry, const char *draft, char *inner)
{
    entry->draft_fd = sys_open(AT_FDCWD, draft, O_PATH | O_DIRECTORY, 0);
    if (entry->draft_fd < 0)
        return entry->draft_fd;
    entry->top = inner + 1;
    make_parents(entry->draft_fd, inner + 1);
    int error = make_files(entry);
    numbers_release(&entry->linked);
    sys_close(entry->draft_fd);
    return error;
}

static int build(struct cache_entry *entry)
{
    char *draft = NULL;
    int error = cache_begin(&draft);
    if (!error) {
        char *inner = inner_path(entry);
        error = build_draft(entry, draft, inner);
        if (error)
            cache_abandon(draft);
        else
            error = cache_commit(draft, entry->key, inner, entry->size);
    }
    free(draft);
    return error;
}

/* A program without the shim can change the cache. That would show in sizes or times. */
static bool is_intact(struct cache_entry *entry, const char *top)
{
    for (size_t i = 0; i < entry->count; i++) {
        const struct cached_file *file = &entry->files[i];
        const struct file_state *state = &file->node.state;
        struct file_info found;
        if (file->is_unbuilt ||
            path_stat(arena_format(&entry->arena, "%s%s", top, file->path), &found) != 0)
            continue;
        bool has_other_size = S_ISREG(state->mode) && found.state.size != state->size;
        if (has_other_size || !copy_has_mtime(&found.state, state->mtime))
            return false;
    }
    return true;
}

/* Sets `top`, for the caller to free. */
static int find_or_build(struct cache_entry *entry, char **top)
{
    *top = cache_find(entry->key);
    if (*top && is_intact(entry, *top))
        return 0;
    if (*top)
        cache_discard(entry->key);
    free(*top);
    *top = NULL;
    int error = build(entry);
    if (error)
        return error;
    *top = cache_find(entry->key);
    return *top ? 0 : -EIO;
}

int build_in_cache(const struct resolved_path *resolved, char **path)
{
    struct cache_entry entry = {resolved, resolved->history, .focus = "", .size = ENTRY_OVERHEAD};
    list_files(&entry);
    char *top = NULL;
    int error = entry.count ? find_or_build(&entry, &top) : -ENOENT;
    *path = error ? NULL : memory_format("%s%s", top, entry.focus);
    free(top);
    free(entry.files);
    arena_release(&entry.arena);
    return error;
}
