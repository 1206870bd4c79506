#include "cli/history/access.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/history/model.h"

struct grant {
    const char *path;
    mode_t mode;
    struct grant *earlier;
};

static bool set_mode(const char *path, mode_t mode)
{
    int parent = path_open_parent(path);
    bool is_set = fchmodat(parent, path_name(path), mode, 0) == 0;
    sys_close(parent);
    return is_set;
}

void history_grant_access(struct history *history, const char *path, const struct file_state *state)
{
    const mode_t needed = S_IRUSR | S_IXUSR;
    mode_t mode = state->mode & ALLPERMS;
    if ((mode & needed) == needed || own_uid() == 0 || state->uid != own_uid() ||
        !set_mode(path, mode | needed))
        return;
    struct grant *grant = arena_zeroed(&history->arena, sizeof *grant);
    *grant = (struct grant){arena_string(&history->arena, path), mode, history->grants};
    history->grants = grant;
}

void history_revoke_access(struct history *history)
{
    for (; history->grants; history->grants = history->grants->earlier)
        set_mode(history->grants->path, history->grants->mode);
}
