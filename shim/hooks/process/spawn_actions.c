#include "shim/hooks/process/spawn_actions.h"

#include <fcntl.h>

#include "capture.h"
#include "sys.h"

/* glibc keeps this layout private, but has only ever added kinds to it. The tests check it. */
enum action_kind {
    ACTION_CLOSE,
    ACTION_DUP2,
    ACTION_OPEN,
    ACTION_CHDIR,
    ACTION_FCHDIR,
};

struct action {
    enum action_kind kind;
    union {
        struct {
            int fd;
            int new_fd;
        } dup2;
        struct {
            int fd;
            const char *path;
            int flags;
            mode_t mode;
        } open;
        const char *chdir_path;
        int fchdir_fd;
    };
};

static const struct action *action_at(const posix_spawn_file_actions_t *actions, size_t index)
{
    return (const struct action *)actions->__actions + index;
}

size_t spawn_actions_count(const posix_spawn_file_actions_t *actions)
{
    return actions ? (size_t)actions->__used : 0;
}

/* Each chdir or fchdir is relative to what the actions before it did. */
// NOLINTBEGIN(misc-no-recursion)
static int open_directory(const posix_spawn_file_actions_t *actions, size_t count, const char *path)
{
    int base = spawn_actions_directory(actions, count);
    int directory = sys_open(base, path, O_PATH | O_DIRECTORY, 0);
    sys_close(base);
    return directory;
}

static int open_descriptor(const posix_spawn_file_actions_t *actions, size_t count, int fd)
{
    while (count-- > 0) {
        const struct action *action = action_at(actions, count);
        if (action->kind == ACTION_OPEN && action->open.fd == fd)
            return open_directory(actions, count, action->open.path);
        if (action->kind == ACTION_DUP2 && action->dup2.new_fd == fd)
            fd = action->dup2.fd;
    }
    return sys_open(fd, ".", O_PATH | O_DIRECTORY, 0);
}

int spawn_actions_directory(const posix_spawn_file_actions_t *actions, size_t count)
{
    while (count-- > 0) {
        const struct action *action = action_at(actions, count);
        if (action->kind == ACTION_CHDIR)
            return open_directory(actions, count, action->chdir_path);
        if (action->kind == ACTION_FCHDIR)
            return open_descriptor(actions, count, action->fchdir_fd);
    }
    return AT_FDCWD;
}
// NOLINTEND(misc-no-recursion)

int spawn_actions_capture(const posix_spawn_file_actions_t *actions)
{
    int refused = 0;
    for (size_t i = 0; i < spawn_actions_count(actions) && !refused; i++) {
        const struct action *action = action_at(actions, i);
        if (action->kind != ACTION_OPEN || !(action->open.flags & (O_CREAT | O_TRUNC)))
            continue;
        struct change change;
        int directory = spawn_actions_directory(actions, i);
        refused = capture_open(&change, directory, action->open.path, action->open.flags);
        if (!refused)
            capture_finish(&change, CAPTURE_UNKNOWN);
        sys_close(directory);
    }
    return refused;
}
