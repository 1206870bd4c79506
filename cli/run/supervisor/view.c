#include "cli/run/supervisor/view.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "cli/base/processes.h"
#include "cli/run/supervisor/mounts.h"
#include "sys.h"

#define MOUNTS_LIFETIME (100 * NANOS_PER_MILLI)
#define DELETED_MARK " (deleted)"

enum {
    PROC_ROOT_INODE = 1
};

/* Ours, and those of the sandbox that was last asked about. */
static struct {
    struct mounts ours;
    struct mounts theirs;
    char their_root[PATH_MAX]; /* as the kernel names it to us; "" for the top */
    int64_t loaded_at;
} known;

static void load_mounts(pid_t thread)
{
    char link[PROC_PATH_CAPACITY];
    mounts_load(&known.ours, getpid());
    mounts_load(&known.theirs, thread);
    ssize_t length = readlink(proc_path(link, thread, "root"), known.their_root, PATH_MAX - 1);
    known.their_root[length > 1 ? length : 0] = '\0';
    known.loaded_at = sys_clock(CLOCK_MONOTONIC);
}

/* What follows `directory` in `path`: "" or a slash and more. NULL if it does not lie there. */
static const char *beneath(const char *directory, const char *path)
{
    size_t length = strlen(directory);
    if (!path || strncmp(path, directory, length) != 0 || (path[length] && path[length] != '/'))
        return NULL;
    return strcmp(path + length, "/") == 0 ? "" : path + length;
}

static bool leads_to(const char *path, const struct file_info *file)
{
    struct file_info found;
    return sys_stat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, &found) == 0 && file_is_same(&found, file);
}

static bool has_lost_name(const char *path)
{
    size_t length = strlen(path), mark = strlen(DELETED_MARK);
    return length > mark && strcmp(path + length - mark, DELETED_MARK) == 0;
}

/* Of our mounts that show the file, the one nearest to it: that is what the sandbox was given. */
static bool find_among_ours(dev_t device, const char *inner, const struct file_info *file,
                            char path[PATH_CAPACITY])
{
    static char candidate[PATH_CAPACITY];
    const struct mount *best = NULL;
    for (const struct mount *ours = known.ours.list; ours < known.ours.list + known.ours.count;
         ours++) {
        const char *rest = ours->device == device ? beneath(ours->root, inner) : NULL;
        if (!rest || (best && strlen(best->root) >= strlen(ours->root)))
            continue;
        snprintf(candidate, sizeof candidate, "%s%s", ours->point,
                 ours->point[0] || rest[0] ? rest : "/");
        if (!has_lost_name(candidate) && !leads_to(candidate, file))
            continue;
        best = ours;
        text_copy(path, PATH_CAPACITY, candidate);
    }
    return best != NULL;
}

static bool have_mounted(dev_t device)
{
    for (size_t i = 0; i < known.ours.count; i++)
        if (known.ours.list[i].device == device)
            return true;
    return false;
}

static enum view_result translate_by_mounts(const struct file_info *file, char path[PATH_CAPACITY])
{
    static char inner[PATH_CAPACITY];
    if (mounts_find(&known.ours, file->mount))
        return VIEW_FOUND;
    const struct mount *theirs = mounts_find(&known.theirs, file->mount);
    if (!have_mounted(theirs ? theirs->device : file->device))
        return VIEW_NOTHING;
    const char *rest = theirs ? beneath(theirs->point, beneath(known.their_root, path)) : NULL;
    if (!rest)
        return VIEW_HIDDEN;
    snprintf(inner, sizeof inner, "%s%s", theirs->root, rest);
    return find_among_ours(theirs->device, inner, file, path) ? VIEW_FOUND : VIEW_HIDDEN;
}

/* All zeros for a link: bindfs would follow it, and hang for good if it led back into the mount. */
static struct statfs file_system_of(int fd)
{
    struct statfs system = {0};
    struct file_info file;
    if (sys_stat_fd(fd, &file) == 0 && !S_ISLNK(file.state.mode))
        SYS(fstatfs, fd, &system);
    return system;
}

static bool is_in_proc(int fd)
{
    return file_system_of(fd).f_type == PROC_SUPER_MAGIC;
}

enum view_result view_translate(pid_t thread, int fd, char path[PATH_CAPACITY])
{
    struct file_info file;
    if (sys_stat_fd(fd, &file) || !file.state.nlink)
        return VIEW_NOTHING;
    if (leads_to(path, &file))
        return VIEW_FOUND;
    if (is_in_proc(fd))
        return VIEW_NOTHING;
    /* A mount's number is used again once it has gone, so its device must be known too. */
    const struct mount *cached = mounts_find(&known.theirs, file.mount);
    bool is_fresh = sys_clock(CLOCK_MONOTONIC) - known.loaded_at < MOUNTS_LIFETIME;
    if (is_fresh && cached && cached->device == file.device) {
        enum view_result result = translate_by_mounts(&file, path);
        if (result != VIEW_HIDDEN)
            return result;
    }
    load_mounts(thread);
    return translate_by_mounts(&file, path);
}

/* A look-up, one name at a time. The kernel's own would leave their root, and take us for "self".
 */
struct walk {
    const struct view_lookup *lookup;
    int at;
    char *rest; /* within `path` */
    char path[PATH_CAPACITY];
    char name[NAME_CAPACITY]; /* what is to be added to `at` in the end, or "" */
    size_t links;
    bool is_barred;
};

static bool move_to(struct walk *walk, int fd)
{
    sys_close(walk->at);
    walk->at = fd;
    return fd >= 0;
}

/* Puts `path` before what is left. */
static bool go_through(struct walk *walk, const char *path)
{
    static char joined[PATH_CAPACITY];
    int length = snprintf(joined, sizeof joined, "%s%s", path, walk->rest);
    text_copy(walk->path, sizeof walk->path, joined);
    walk->rest = walk->path;
    if ((size_t)length >= sizeof joined || !path[0])
        return false;
    return path[0] != '/' || move_to(walk, dup(walk->lookup->root));
}

static bool follow_link(struct walk *walk)
{
    struct file_info directory;
    char target[PATH_MAX] = "";
    if (++walk->links > SYMLINK_LIMIT || sys_stat_fd(walk->at, &directory))
        return false;
    if (is_in_proc(walk->at)) {
        /* Those beneath its top lead to a file without any path. */
        if (directory.inode != PROC_ROOT_INODE)
            return move_to(walk, sys_open(walk->at, walk->name, O_PATH, 0));
        if (strcmp(walk->name, "self") == 0 || strcmp(walk->name, "thread-self") == 0)
            return move_to(
                walk, sys_open(AT_FDCWD, proc_path(target, walk->lookup->thread, ""), O_PATH, 0));
    }
    return readlinkat(walk->at, walk->name, target, sizeof target - 1) > 0 &&
           go_through(walk, target);
}

static bool is_at_root(const struct walk *walk)
{
    struct file_info here, root;
    sys_stat_fd(walk->at, &here);
    sys_stat_fd(walk->lookup->root, &root);
    return file_is_same(&here, &root) && here.mount == root.mount;
}

enum progress {
    WALK_FAILS,
    WALK_MOVES_ON,
    WALK_ENDS_AT_NAME,
};

static enum progress take_step(struct walk *walk)
{
    size_t length = strcspn(walk->rest, "/");
    if (length >= sizeof walk->name)
        return WALK_FAILS;
    text_copy(walk->name, length + 1, walk->rest);
    walk->rest += length;
    bool is_last = !walk->rest[strspn(walk->rest, "/")];
    enum reach reach = is_last ? walk->lookup->reach : REACH_TARGET;
    if (reach == REACH_ENTRY)
        return WALK_ENDS_AT_NAME;
    if (strcmp(walk->name, "..") == 0 && is_at_root(walk))
        return WALK_MOVES_ON;
    int next = sys_open(walk->at, walk->name, O_PATH | O_NOFOLLOW, 0);
    struct file_info found;
    walk->is_barred = next == -EACCES;
    if (sys_stat_fd(next, &found))
        return is_last && next == -ENOENT ? WALK_ENDS_AT_NAME : WALK_FAILS;
    bool follows = reach == REACH_TARGET || walk->rest[0] == '/';
    if (!S_ISLNK(found.state.mode) || !follows)
        return move_to(walk, next) ? WALK_MOVES_ON : WALK_FAILS;
    sys_close(next);
    return follow_link(walk) ? WALK_MOVES_ON : WALK_FAILS;
}

static bool walk_to_end(struct walk *walk)
{
    enum progress step = WALK_MOVES_ON;
    while (step == WALK_MOVES_ON && *(walk->rest += strspn(walk->rest, "/")))
        step = take_step(walk);
    if (step == WALK_MOVES_ON)
        walk->name[0] = '\0';
    return step != WALK_FAILS;
}

static enum view_result name_end(const struct walk *walk, char out[PATH_CAPACITY])
{
    if (file_system_of(walk->at).f_flags & ST_RDONLY)
        return VIEW_NOTHING;
    if (walk->name[0] && SYS(faccessat2, walk->at, ".", X_OK, AT_EACCESS) == -EACCES)
        return VIEW_BARRED;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, walk->at);
    ssize_t length = readlink(link, out, PATH_MAX);
    if (length < 0)
        return VIEW_HIDDEN;
    out[length] = '\0';
    enum view_result result = out[0] == '/' ? view_translate(walk->lookup->thread, walk->at, out)
                                            : VIEW_NOTHING; /* a pipe, or the like */
    if (result == VIEW_FOUND && walk->name[0]) {
        size_t used = strlen(out);
        snprintf(out + used, PATH_CAPACITY - used, "/%s%s", walk->name, walk->rest);
    }
    return result;
}

enum view_result view_find(const struct view_lookup *lookup, char out[PATH_CAPACITY])
{
    static struct walk walk;
    walk.lookup = lookup;
    walk.at = dup(lookup->start);
    walk.rest = "";
    walk.links = 0;
    walk.is_barred = false;
    walk.name[0] = '\0';
    bool has_arrived = !lookup->path[0] || (go_through(&walk, lookup->path) && walk_to_end(&walk));
    enum view_result result = walk.is_barred ? VIEW_BARRED : VIEW_NOTHING;
    if (has_arrived)
        result = name_end(&walk, out);
    sys_close(walk.at);
    return result;
}
