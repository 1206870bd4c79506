#include "cli/commands/common/path_past.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/message.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "layout.h"

static bool stop_at_once(void *context, const struct row *row)
{
    (void)context;
    (void)row;
    return false;
}

bool path_has_history(struct history *history, const char *path)
{
    return history_walk(history, path, GRAIN_VERSIONS, stop_at_once, NULL);
}

bool path_is_known(struct history *history, const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 || path_has_history(history, path);
}

struct short_life {
    const char *path;
    uint64_t run; /* that moved it away */
    uint64_t versions;
    bool fits;
};

static bool check_short_life(void *context, const struct row *row)
{
    struct short_life *life = context;
    if (!life->run) {
        size_t prefix_length = (size_t)(path_name(life->path) - life->path);
        life->run = row->run;
        life->fits = row->op == OP_MOVE && strncmp(row->detail, life->path, prefix_length) == 0 &&
                     !strchr(row->detail + prefix_length, '/');
    }
    life->versions += row->version != 0;
    life->fits = life->fits && row->run == life->run && life->versions <= 1;
    return life->fits;
}

bool path_was_stepping_stone(struct history *history, const char *path)
{
    struct short_life life = {.path = path};
    history_walk(history, path, GRAIN_VERSIONS, check_short_life, &life);
    return life.fits;
}

bool name_is_missed(struct history *history, const char *directory, const struct known_name *name)
{
    if (name->exists)
        return false;
    char *path = path_join(directory, name->name);
    bool is_missed = name->was_directory || !path_was_stepping_stone(history, path);
    free(path);
    return is_missed;
}

static void explain_coverage(const char *path, bool is_directory)
{
    struct layout_answer *answer = memory_zeroed(sizeof *answer);
    if (layout_explain(path, is_directory, answer) == 0 && answer->coverage != COVERAGE_VERSIONED)
        hint("it is not versioned; 'wayback status %s' says why", show_path_word(path));
    else
        hint("only changes made under Wayback are recorded: try 'wayback run -- COMMAND' or "
             "'wayback shell'");
    free(answer);
}

int report_no_history(const char *path)
{
    struct file_info info;
    int error = path_stat(path, &info);
    if (error == -ENOENT || error == -ENOTDIR) {
        message("%s has no history, and does not exist", show_path(path));
        hint("'wayback ls --deleted -r' lists what is gone");
    } else if (error) {
        message("%s: can't look for its history: %s", show_path(path), strerror(-error));
    } else if (S_ISLNK(info.state.mode)) {
        message("%s has no history", show_path(path));
        hint("it is a symbolic link; for a directory that it leads to, add a / to its name");
    } else {
        message("%s has no history", show_path(path));
        explain_coverage(path, S_ISDIR(info.state.mode));
    }
    return STATUS_FAILED;
}

int report_lost(const char *path, const char *why)
{
    return fail(STATUS_PARTIAL, "%s can't be rebuilt: %s", show_path(path), why);
}
