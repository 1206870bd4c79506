/*
 * Rebuilds a file: from the first whole image after the time asked for, or from the live file, it
 * undoes each change in between, newest first.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/scratch.h"
#include "cli/history/model.h"

/* Bytes past the end that the file had then don't matter, whatever was there later. */
struct canvas {
    int fd;
    uint64_t size;
    bool is_blank;
};

static int paint(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const struct canvas *canvas = context;
    if (piece->type == PIECE_XATTR || piece->offset >= canvas->size || !piece->length)
        return 0;
    uint64_t length = MIN(piece->length, canvas->size - piece->offset);
    if (bytes)
        return sys_write_at(canvas->fd, bytes, length, piece->offset);
    return canvas->is_blank ? 0 : file_punch_hole(canvas->fd, piece->offset, length);
}

static int paint_record(const struct event *event, struct canvas *canvas)
{
    bool has_blob = record_of(event)->flags & FLAG_BLOB;
    int blob = has_blob ? stored_open_blob(&event->stored) : -1;
    int error =
        has_blob && blob < 0 ? blob : stored_each_piece(&event->stored, blob, paint, canvas);
    sys_close(blob);
    return error;
}

static int undo_steps(const struct event *event, int64_t after, struct canvas *canvas)
{
    struct saved_step {
        const uint8_t *payload;
        size_t length;
    } *steps = NULL, saved;
    size_t count = 0;
    size_t seen = 0;
    uint8_t *bytes;
    size_t length;
    int error = burst_load(&event->stored, &bytes, &length);
    struct step step;
    for (const uint8_t *at = bytes;
         !error && burst_next(&at, bytes + length, &step, &saved.payload, &saved.length); seen++)
        if (step.time > after && saved.length)
            ARRAY_PUSH(steps, count, saved);
    if (!error && seen != event->stored.burst.count)
        error = -EBADMSG;
    while (!error && count-- > 0)
        error = payload_each_piece(steps[count].payload, steps[count].length, paint, canvas);
    free(steps);
    free(bytes);
    return error;
}

/* The blob of a call that came to nothing is gone, or is still the live file. */
static bool has_whole_image(struct history *history, struct event *event)
{
    uint16_t flags = record_of(event)->flags;
    return (flags & FLAG_WHOLE) && (!(flags & FLAG_BLOB) || event_happened(history, event));
}

struct route {
    struct event **changes; /* to undo, oldest first */
    size_t count;
    struct event *image; /* to start from; else the live file of `track`, or what is known */
    struct track *track;
    bool starts_from_known;
};

static bool is_same_sighting(const struct chain *left, const struct chain *right)
{
    return left->current == right->current && (left->current || left->track == right->track);
}

static const char *find_route(struct history *history, const struct node *node,
                              const struct node *known, struct route *route)
{
    struct chain goal =
        known ? chain_start(history, known->track, known->event, known->time) : (struct chain){0};
    struct chain chain = chain_start(history, node->track, node->event, node->time);
    bool may_stop = known && !(goal.current && event_time(goal.current) <= known->time);
    route->count = 0;
    for (;;) {
        struct event *event = chain.current;
        route->track = chain.track;
        route->starts_from_known = may_stop && is_same_sighting(&chain, &goal);
        if (route->starts_from_known || !event)
            return NULL;
        if (event_time(event) > node->time && has_whole_image(history, event)) {
            route->image = event;
            return NULL;
        }
        if (record_changes_content(record_of(event)->kind) && event_happened(history, event))
            ARRAY_PUSH(route->changes, route->count, event);
        if (!chain_advance(history, &chain) || !gap_keeps_content(chain.gap))
            return chain.why;
    }
}

/* Its own mode may keep its owner out. Lifting that moves its ctime, so it is sealed again. */
static int open_live(const char *path, const struct file_state *state)
{
    const int flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK;
    int fd = sys_open(AT_FDCWD, path, flags | O_NOATIME, 0);
    if (fd == -EPERM)
        fd = sys_open(AT_FDCWD, path, flags, 0);
    struct change change;
    if (fd != -EACCES || state->uid != own_uid() ||
        capture_attribute(&change, RECORD_SEAL, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW))
        return fd;
    if (chmod(path, (state->mode & ALLPERMS) | S_IRUSR) == 0) {
        fd = sys_open(AT_FDCWD, path, flags, 0);
        chmod(path, state->mode & ALLPERMS);
    }
    capture_finish(&change, 0);
    return fd;
}

/* -EAGAIN if it has changed since it was last looked at. */
static int copy_live(struct track *track, const struct canvas *canvas)
{
    const struct file_state *seen = &track->live.state;
    char *path = track_live_path(track);
    int fd = path ? open_live(path, seen) : -ENOENT;
    free(path);
    struct file_info now;
    int error = fd < 0 ? fd : sys_copy_sparse(fd, canvas->fd, MIN(seen->size, canvas->size));
    bool has_shrunk = error == -ENODATA;
    if (!error || has_shrunk)
        error = sys_stat_fd(fd, &now);
    if (!error && now.state.id != seen->id)
        error = -ENOENT;
    if (!error && (has_shrunk || now.state.ctime != seen->ctime || now.state.size != seen->size))
        error = -EAGAIN;
    sys_close(fd);
    return error;
}

/*
 * A writer may be at work while the live file is copied. Each of its records came before its
 * change, so undoing all that are there afterwards mends the copy.
 */
static int lay_ground(struct history *history, const struct node *node, struct route *route,
                      struct canvas *canvas, const char **why)
{
    if (route->image)
        return paint_record(route->image, canvas);
    struct track *copied = route->track;
    int error = copy_live(copied, canvas);
    if (error != -EAGAIN && error != -ENOENT)
        return error;
    if (node->time == TIME_NOW)
        return error == -EAGAIN ? 0 : error;
    track_catch_up(history, copied);
    struct node again = *node;
    again.event = track_event_after(history, node->track, node->time);
    if (!node->event && !again.event)
        return error;
    if ((*why = find_route(history, &again, NULL, route)))
        return 0;
    if (!route->image)
        return error == -EAGAIN && route->track == copied ? 0 : error;
    error = (int)SYS(ftruncate, canvas->fd, 0);
    return error ? error : paint_record(route->image, canvas);
}

static int undo_changes(const struct route *route, int64_t after, struct canvas *canvas)
{
    int error = 0;
    canvas->is_blank = false;
    for (size_t i = route->count; !error && i-- > 0;) {
        const struct event *event = route->changes[i];
        if (event->stored.burst.count)
            error = undo_steps(event, after, canvas);
        if (!error && event_time(event) > after)
            error = paint_record(event, canvas);
    }
    return error ? error : (int)SYS(ftruncate, canvas->fd, canvas->size);
}

struct rebuilt node_rebuild_from(struct history *history, const struct node *node,
                                 const struct node *known, int fd)
{
    if (node->presence != NODE_PRESENT || !S_ISREG(node->state.mode))
        return (struct rebuilt){node->why ? node->why : "it was not a regular file", 0};
    struct canvas canvas = {fd, node->state.size, true};
    struct route route = {0};
    const char *why = canvas.size ? find_route(history, node, known, &route) : NULL;
    int error = known && !route.starts_from_known ? (int)SYS(ftruncate, fd, 0) : 0;
    if (!why && !error && canvas.size && !route.starts_from_known)
        error = lay_ground(history, node, &route, &canvas, &why);
    if (!why && !error)
        error = undo_changes(&route, node->time, &canvas);
    free(route.changes);
    return (struct rebuilt){error ? explain_error(error) : why, error};
}

const char *node_rebuild(struct history *history, const struct node *node, int fd)
{
    return node_rebuild_from(history, node, NULL, fd).why;
}

const char *node_check(struct history *history, const struct node *node)
{
    const char *target;
    if (S_ISLNK(node->state.mode))
        return node_link_target(history, node, &target);
    struct route route = {0};
    const char *why = S_ISREG(node->state.mode) && node->state.size
                          ? find_route(history, node, NULL, &route)
                          : NULL;
    free(route.changes);
    return why;
}

struct rebuilt node_open_scratch(struct history *history, const struct node *node, int *fd)
{
    int scratch = scratch_file_open(node->state.size);
    *fd = -1;
    if (scratch < 0)
        return (struct rebuilt){
            arena_format(&history->arena, "no temporary file to be had: %s", strerror(-scratch)),
            scratch};
    struct rebuilt rebuilt = node_rebuild_from(history, node, NULL, scratch);
    if (rebuilt.why) {
        sys_close(scratch);
    } else {
        SYS(lseek, scratch, 0, SEEK_SET);
        *fd = scratch;
    }
    return rebuilt;
}

const char *node_open(struct history *history, const struct node *node, int *fd)
{
    return node_open_scratch(history, node, fd).why;
}

bool node_same_content(struct history *history, const struct node *older, const struct node *newer)
{
    if (older->time > newer->time)
        return node_same_content(history, newer, older);
    if (older->presence != NODE_PRESENT || newer->presence != NODE_PRESENT ||
        older->state.size != newer->state.size || older->state.id != newer->state.id)
        return false;
    struct chain chain = chain_start(history, older->track, older->event, older->time);
    while (chain.current && event_time(chain.current) <= newer->time)
        if ((record_changes_content(record_of(chain.current)->kind) &&
             event_happened(history, chain.current)) ||
            !chain_advance(history, &chain) || !gap_keeps_content(chain.gap))
            return false;
    return true;
}
