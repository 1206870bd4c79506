#include "cli/restore/match.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/history/handles.h"
#include "cli/history/history.h"
#include "cli/history/xattrs.h"
#include "cli/restore/act.h"

enum {
    PIECE_SIZE = 1 << 16
};

/* Passes on whether a step went well, and notes a failure to read. */
static bool went_well(struct job *job, int error)
{
    if (error_is_fault(error))
        job->match_error = error;
    return !error;
}

static bool open_node(struct job *job, const struct node *node, int *fd)
{
    struct rebuilt rebuilt = node_open(job->history, node, fd);
    return went_well(job, rebuilt.error) && !rebuilt.why;
}

/* A copy serves where the file's own mode keeps its owner out. */
static bool open_live(struct job *job, const struct node *live, int *fd)
{
    char *path = name_live_path(live->name);
    *fd = sys_open(AT_FDCWD, path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    free(path);
    return *fd >= 0 || open_node(job, live, fd);
}

int open_content(struct job *job, const struct node *node)
{
    int fd = -1;
    int error = job->match_error;
    if (node->presence != NODE_PRESENT || !S_ISREG(node->state.mode))
        return -1;
    bool is_open = node->time == TIME_NOW ? open_live(job, node, &fd) : open_node(job, node, &fd);
    job->match_error = error;
    return is_open ? fd : -1;
}

bool read_content(struct job *job, const struct node *node, struct buffer *bytes)
{
    int fd = open_content(job, node);
    char piece[PIECE_SIZE];
    ssize_t count = -1;
    while (fd >= 0 && (count = sys_read_at(fd, piece, sizeof piece, bytes->length)) > 0)
        buffer_add(bytes, piece, (size_t)count);
    sys_close(fd);
    return count == 0;
}

static bool bytes_match(struct job *job, const struct node *node, const struct node *live)
{
    int old = -1;
    int now = -1;
    bool match = open_node(job, node, &old) && open_live(job, live, &now) &&
                 went_well(job, files_compare(old, now, node->state.size));
    sys_close(old);
    sys_close(now);
    return match;
}

static bool read_target(struct job *job, const struct node *node, const char **target)
{
    struct rebuilt rebuilt = node_link_target(job->history, node, target);
    return went_well(job, rebuilt.error) && !rebuilt.why;
}

bool content_matches(struct job *job, const struct node *node, const struct node *live)
{
    const struct file_state *state = &node->state;
    if ((state->mode & S_IFMT) != (live->state.mode & S_IFMT))
        return false;
    if (S_ISDIR(state->mode))
        return true;
    if (state->size != live->state.size)
        return false;
    const char *old;
    const char *now;
    if (S_ISLNK(state->mode))
        return read_target(job, node, &old) && read_target(job, live, &now) &&
               strcmp(old, now) == 0;
    if (!S_ISREG(state->mode) || !state->size)
        return true;
    return node_same_content(job->history, node, live) || bytes_match(job, node, live);
}

bool attributes_match(struct job *job, const struct node *node, const struct node *live)
{
    if (node->state.mode != live->state.mode || owner_can_be_restored(&live->state, &node->state))
        return false;
    /* With no record since, both would be read from the live file. */
    if (!node->record && node->name == live->name && node->state.ctime == live->state.ctime)
        return true;
    int verdict = nodes_compare_xattrs(job->history, node, live);
    return went_well(job, verdict) || verdict == -ENODATA;
}

bool live_matches(struct job *job, const struct node *node, const struct node *live,
                  bool with_times)
{
    if (node->presence != NODE_PRESENT || live->presence != NODE_PRESENT)
        return node->presence == NODE_ABSENT && live->presence == NODE_ABSENT;
    if (with_times && S_ISREG(node->state.mode) && node->state.mtime != live->state.mtime)
        return false;
    return content_matches(job, node, live) && attributes_match(job, node, live);
}

bool item_refuse_if_unread(struct job *job, struct item *item)
{
    int error = job->match_error;
    job->match_error = 0;
    if (error)
        item_refuse(
            item, ACTION_FAILED,
            arena_format(&job->arena, "it can't be compared with its past: %s", strerror(-error)));
    return error != 0;
}
