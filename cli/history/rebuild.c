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
#include "cli/logfile/log_scan.h"
#include "cli/logfile/payload.h"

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

static int paint_record(const struct loaded_record *record, struct canvas *canvas)
{
    bool has_blob = fields_of(record)->flags & FLAG_BLOB;
    int blob = has_blob ? stored_open_blob(&record->stored) : -1;
    int error =
        has_blob && blob < 0 ? blob : stored_each_piece(&record->stored, blob, paint, canvas);
    sys_close(blob);
    return error;
}

static int undo_steps(const struct loaded_record *record, int64_t after, struct canvas *canvas)
{
    struct saved_step {
        const uint8_t *payload;
        size_t length;
    } *steps = NULL, saved;
    size_t count = 0;
    size_t seen = 0;
    uint8_t *bytes;
    size_t length;
    int error = burst_load(&record->stored, &bytes, &length);
    struct step step;
    for (const uint8_t *at = bytes;
         !error && burst_next(&at, bytes + length, &step, &saved.payload, &saved.length); seen++)
        if (step.time > after && saved.length)
            ARRAY_PUSH(steps, count, saved);
    if (!error && seen != record->stored.burst.count)
        error = -EBADMSG;
    while (!error && count-- > 0)
        error = payload_each_piece(steps[count].payload, steps[count].length, paint, canvas);
    free(steps);
    free(bytes);
    return error;
}

/* The blob of a call that came to nothing is gone, or is still the live file. */
static bool has_whole_image(struct history *history, struct loaded_record *record)
{
    uint16_t flags = fields_of(record)->flags;
    return (flags & FLAG_WHOLE) && (!(flags & FLAG_BLOB) || record_happened(history, record));
}

struct route {
    struct loaded_record **changes; /* to undo, oldest first */
    size_t count;
    struct loaded_record
        *image; /* to start from; else the live file of `track`, or what is known */
    struct name_history *name;
    bool starts_from_known;
};

static bool is_same_sighting(const struct file_cursor *left, const struct file_cursor *right)
{
    return left->current == right->current && (left->current || left->name == right->name);
}

static const char *find_route(struct history *history, const struct node *node,
                              const struct node *known, struct route *route)
{
    struct file_cursor goal =
        known ? file_cursor_start(history, known->name, known->record, known->time)
              : (struct file_cursor){0};
    struct file_cursor cursor = file_cursor_start(history, node->name, node->record, node->time);
    bool may_stop = known && !(goal.current && record_time(goal.current) <= known->time);
    route->count = 0;
    for (;;) {
        struct loaded_record *record = cursor.current;
        route->name = cursor.name;
        route->starts_from_known = may_stop && is_same_sighting(&cursor, &goal);
        if (route->starts_from_known || !record)
            return NULL;
        if (record_time(record) > node->time && has_whole_image(history, record)) {
            route->image = record;
            return NULL;
        }
        if (record_changes_content(fields_of(record)->kind) && record_happened(history, record))
            ARRAY_PUSH(route->changes, route->count, record);
        if (!file_cursor_advance(history, &cursor) || !gap_keeps_content(cursor.gap))
            return cursor.why;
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
static int copy_live(struct name_history *name, const struct canvas *canvas)
{
    const struct file_state *seen = &name->live.state;
    char *path = name_live_path(name);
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
    struct name_history *copied = route->name;
    int error = copy_live(copied, canvas);
    if (error != -EAGAIN && error != -ENOENT)
        return error;
    if (node->time == TIME_NOW)
        return error == -EAGAIN ? 0 : error;
    name_catch_up(history, copied);
    struct node again = *node;
    again.record = name_record_after(history, node->name, node->time);
    if (!node->record && !again.record)
        return error;
    if ((*why = find_route(history, &again, NULL, route)))
        return 0;
    if (!route->image)
        return error == -EAGAIN && route->name == copied ? 0 : error;
    error = (int)SYS(ftruncate, canvas->fd, 0);
    return error ? error : paint_record(route->image, canvas);
}

static int undo_changes(const struct route *route, int64_t after, struct canvas *canvas)
{
    int error = 0;
    canvas->is_blank = false;
    for (size_t i = route->count; !error && i-- > 0;) {
        const struct loaded_record *record = route->changes[i];
        if (record->stored.burst.count)
            error = undo_steps(record, after, canvas);
        if (!error && record_time(record) > after)
            error = paint_record(record, canvas);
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
    struct file_cursor cursor = file_cursor_start(history, older->name, older->record, older->time);
    while (cursor.current && record_time(cursor.current) <= newer->time)
        if ((record_changes_content(fields_of(cursor.current)->kind) &&
             record_happened(history, cursor.current)) ||
            !file_cursor_advance(history, &cursor) || !gap_keeps_content(cursor.gap))
            return false;
    return true;
}
