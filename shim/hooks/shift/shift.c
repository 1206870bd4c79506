/* Finds out why a path led nowhere, and whether that is because it names the past. */
#include "shim/hooks/shift/shift.h"

#include <linux/openat2.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/shift/request.h"
#include "shim/hooks/shift/syntax.h"

enum {
    /* Outcomes, apart from negative errnos. */
    NOT_SHIFTED = 0,
    FOUND = 1,
    GO_ON = 2,
};

/* Once set, a plain name may be one that is not built yet, or a way back out of the cache. */
static atomic_bool is_near_cache;
static atomic_bool knows_directory;
static _Atomic uint64_t last_shown; /* a hash of the last path that a stat found in the past */

void shift_note_new_directory(void)
{
    knows_directory = false;
}

static bool is_in_cache(const char *path)
{
    return strstr(path, "/" PAST_PREFIX) != NULL;
}

static void check_directory(void)
{
    struct workspace *workspace = workspace_take();
    if (workspace && SYS(getcwd, workspace->path, PATH_MAX) > 0 && is_in_cache(workspace->path))
        is_near_cache = true;
    knows_directory = true;
    workspace_give(workspace);
}

/* Most failed lookups are searches of these, for programs, libraries, headers and locales. */
static bool is_in_system_tree(const char *path)
{
    static const char TREES[][sizeof "/lib64/"] = {"/usr/",  "/etc/", "/lib/",  "/lib64/", "/bin/",
                                                   "/sbin/", "/sys/", "/proc/", "/run/"};
    for (size_t i = 0; path[0] == '/' && i < sizeof TREES / sizeof *TREES; i++)
        if (strncmp(path, TREES[i], strlen(TREES[i])) == 0)
            return true;
    return false;
}

/* A link's target may be shifted, though the path shows no sign of it. One system call at most. */
static bool may_pass_link(int dirfd, const char *path, int flags)
{
    bool follows = !(flags & AT_SYMLINK_NOFOLLOW);
    char unused;
    if (!strchr(path, '/'))
        return follows && SYS(readlinkat, dirfd, path, &unused, 1) > 0;
    struct open_how how = {.flags = O_PATH | O_CLOEXEC | (follows ? 0 : O_NOFOLLOW),
                           .resolve = RESOLVE_NO_SYMLINKS};
    int fd = (int)SYS(openat2, dirfd, path, &how, sizeof how);
    sys_close(fd);
    return fd < 0 && !shift_may_explain(-fd);
}

static bool is_worth_a_look(int dirfd, const char *path, int flags)
{
    /* Under Valgrind the CLI can't be called, and openat2 would print a warning. */
    if (!path || !path[0] || sys_is_under_valgrind())
        return false;
    if (strchr(path, '@') || syntax_ends_in_version(path))
        return true;
    if (is_in_system_tree(path))
        return false;
    if (path[0] != '/' && dirfd == AT_FDCWD && !knows_directory)
        check_directory();
    return (is_near_cache && path[0] != '/') || may_pass_link(dirfd, path, flags);
}

static int take_scratch(struct workspace *workspace, const struct text *text)
{
    if (text->overflowed)
        return NOT_SHIFTED;
    text_copy(workspace->path, sizeof workspace->path, text->bytes);
    return GO_ON;
}

static int make_absolute(struct workspace *workspace)
{
    if (workspace->path[0] == '/')
        return GO_ON;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, workspace->dirfd);
    long length = workspace->dirfd == AT_FDCWD
                      ? SYS(getcwd, workspace->scratch, PATH_MAX) - 1
                      : SYS(readlinkat, AT_FDCWD, link, workspace->scratch, PATH_MAX - 1);
    if (length <= 0 || workspace->scratch[0] != '/')
        return NOT_SHIFTED;
    struct text text = {workspace->scratch, PATH_MAX, length > 1 ? (size_t)length : 0, false};
    text_add(&text, "/");
    text_add(&text, workspace->path);
    return take_scratch(workspace, &text);
}

static size_t part_start(const char *path, size_t end)
{
    while (end && path[end - 1] != '/')
        end--;
    return end;
}

static size_t part_end_before(const char *path, size_t start)
{
    while (start && path[start - 1] == '/')
        start--;
    return start;
}

/* Looks at the path as far as `end`. Returns its type, or 0 if there is nothing. */
static mode_t type_up_to(struct workspace *workspace, size_t end, int flags)
{
    char cut = workspace->path[end];
    workspace->path[end] = '\0';
    struct file_info info;
    sys_stat(AT_FDCWD, workspace->path, flags, &info);
    workspace->path[end] = cut;
    return info.state.mode & S_IFMT;
}

static int splice_link(struct workspace *workspace, size_t end)
{
    char *path = workspace->path;
    size_t start = part_start(path, end);
    char *target = workspace->reply.path;
    char cut = path[end];
    path[end] = '\0';
    long length = SYS(readlinkat, AT_FDCWD, path, target, PATH_MAX);
    path[end] = cut;
    if (length <= 0)
        return NOT_SHIFTED;
    struct text text = text_start(workspace->scratch, PATH_MAX);
    text_add_bytes(&text, path, target[0] == '/' ? 0 : start);
    text_add_bytes(&text, target, (size_t)length);
    text_add(&text, path + end);
    return take_scratch(workspace, &text);
}

static bool is_unbuilt(struct workspace *workspace, size_t start)
{
    struct text text = text_start(workspace->scratch, PATH_MAX);
    text_add_bytes(&text, workspace->path, start + strcspn(workspace->path + start, "/"));
    text_add(&text, UNBUILT_SUFFIX);
    return SYS(faccessat, AT_FDCWD, text.bytes, F_OK) == 0;
}

static bool changes(const struct workspace *workspace)
{
    return workspace->purpose == SHIFT_TO_CHANGE || workspace->purpose == SHIFT_TO_CREATE;
}

/* The path exists up to the part at `start`, and what holds that part is of this type. */
static int explain_missing(struct workspace *workspace, size_t start, mode_t parent)
{
    const char *missing = workspace->path + start;
    bool in_cache = is_in_cache(workspace->path);
    bool is_last = !strchr(missing, '/');
    bool leaves_cache = in_cache && syntax_has_parent_step(workspace->path);
    if (in_cache && !leaves_cache && changes(workspace))
        return -EROFS;
    if (!leaves_cache && !(in_cache && is_unbuilt(workspace, start)) &&
        !(syntax_ends_in_version(workspace->path) && (!is_last || parent != S_IFDIR)) &&
        !syntax_has_shift(missing, workspace->scratch))
        return NOT_SHIFTED;
    if (workspace->purpose != SHIFT_TO_PIN && request_recall(workspace))
        return GO_ON;
    const char *shift = strrchr(missing, '@');
    const char *beneath = strchr(shift ? shift : missing, '/');
    if (beneath && (shift || in_cache) && !changes(workspace))
        request_anticipate(workspace, (size_t)(beneath - workspace->path));
    request_path(workspace);
    if (workspace->reply.error || !workspace->reply.path[0])
        return -workspace->reply.error;
    text_copy(workspace->path, sizeof workspace->path, workspace->reply.path);
    return FOUND;
}

/* Goes back from the end of the path to the last part that exists, and acts on what follows. */
static int advance(struct workspace *workspace)
{
    const char *path = workspace->path;
    size_t length = strlen(path);
    size_t missing = length;
    size_t end = part_end_before(path, length);
    mode_t type = S_IFDIR;
    while (end && !(type = type_up_to(workspace, end, AT_SYMLINK_NOFOLLOW))) {
        missing = part_start(path, end);
        end = part_end_before(path, missing);
    }
    bool follows = end < length || !(workspace->flags & AT_SYMLINK_NOFOLLOW);
    if (type == S_IFLNK && follows && !(type = type_up_to(workspace, end, 0)))
        return splice_link(workspace, end);
    if (missing < length)
        return explain_missing(workspace, missing, end ? type : S_IFDIR);
    if (!is_in_cache(path) || workspace->purpose == SHIFT_TO_PIN)
        return NOT_SHIFTED;
    return changes(workspace) ? -EROFS : FOUND;
}

static const char *search(struct workspace *workspace, int *error)
{
    int outcome = make_absolute(workspace);
    for (int links = 0; outcome == GO_ON && links < SYMLINK_LIMIT; links++)
        outcome = advance(workspace);
    if (outcome == FOUND) {
        is_near_cache = true;
        return workspace->path;
    }
    if (outcome < 0)
        *error = -outcome;
    workspace_give(workspace);
    return NULL;
}

static uint64_t hash_of(const char *path)
{
    return hash_bytes(path, strlen(path), 0);
}

const char *shift_find(int dirfd, const char *path, int flags, enum shift_purpose purpose)
{
    int error = errno;
    if (!shift_may_explain(error) || !hooks_active() || !is_worth_a_look(dirfd, path, flags))
        return NULL;
    struct workspace *workspace = workspace_take();
    if (!workspace)
        return NULL;
    workspace->dirfd = dirfd;
    workspace->flags = flags;
    workspace->purpose = purpose;
    text_copy(workspace->path, sizeof workspace->path, path);
    const char *found = search(workspace, &error);
    const char *name = path + part_start(path, strlen(path));
    if (found && purpose == SHIFT_TO_LOOK && strchr(name, '@'))
        last_shown = hash_of(path);
    errno = error;
    return found;
}

void shift_release(const char *found)
{
    workspace_give((struct workspace *)found);
}

long shift_refuse(long result, int dirfd, const char *path, int flags, enum shift_purpose purpose)
{
    if (!shift_may_explain(-result))
        return result;
    errno = (int)-result;
    shift_release(shift_find(dirfd, path, flags, purpose));
    return -errno;
}

bool shift_executable(int dirfd, const char *path, int error, char out[PATH_MAX])
{
    int saved_errno = errno;
    errno = error;
    const char *found = shift_find(dirfd, path, 0, SHIFT_TO_READ);
    if (found)
        text_copy(out, PATH_MAX, found);
    shift_release(found);
    errno = saved_errno;
    return found != NULL;
}

/* The CLI answers with a fixed WHEN, to take the place of the last one in `target`. */
const char *shift_pin(const char *target, int dirfd, const char *path)
{
    struct workspace *workspace = hooks_active() ? workspace_take() : NULL;
    if (!workspace)
        return NULL;
    workspace->dirfd = dirfd;
    workspace->flags = AT_SYMLINK_NOFOLLOW;
    workspace->purpose = SHIFT_TO_PIN;
    struct text text = text_start(workspace->path, PATH_MAX);
    text_add_bytes(&text, path, target[0] == '/' ? 0 : part_start(path, strlen(path)));
    text_add(&text, target);
    int error = 0;
    if (!search(workspace, &error))
        return NULL;
    const char *when = strrchr(target, '@') + 1;
    text = text_start(workspace->path, PATH_MAX);
    text_add_bytes(&text, target, (size_t)(when - target));
    text_add(&text, workspace->reply.path);
    text_add(&text, when + strcspn(when, "/"));
    return workspace->path;
}

bool shift_misled(const char *path)
{
    uint64_t shown = last_shown ? atomic_exchange(&last_shown, 0) : 0;
    return shown && shown == hash_of(path);
}

bool shift_reveal(char *name)
{
    char *suffix = strstr(name, UNBUILT_SUFFIX);
    if (!suffix || suffix[strlen(UNBUILT_SUFFIX)])
        return false;
    *suffix = '\0';
    is_near_cache = true;
    return true;
}
