/*
 * Rebuilds a file: from the first whole image after the time asked for, or from the live file, it
 * undoes each change in between, newest first. Every gap on the way must keep the content.
 *
 * Most gaps are judged by times alone. A change that moved none would be carried back through all
 * the undoing, so it is enough to compare the oldest checksum on the way.
 */
#include "cli/history/rebuild.h"

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/scratch.h"
#include "cli/history/checksums.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/kept.h"
#include "cli/history/live.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"
#include "cli/logfile/log_scan.h"
#include "cli/logfile/payload.h"

/* The file that is being rebuilt. */
struct output {
    int fd;
    uint64_t size;             /* the most that is needed of it: bytes beyond that don't matter */
    bool is_blank;             /* nothing is written yet, so a hole need not be punched */
    struct held_version *held; /* or NULL */
};

static void note_change_at(const struct output *output, uint64_t offset)
{
    if (!output->held)
        return;
    output->held->unchanged = MIN(output->held->unchanged, offset);
    partial_checksums_cut(&output->held->checksums, offset);
}

static int resize(const struct output *output, uint64_t size)
{
    note_change_at(output, size);
    /* Most have that size already, and a look costs a fifth of a truncation. */
    struct file_info now;
    if (sys_stat_fd(output->fd, &now) == 0 && S_ISREG(now.state.mode) && now.state.size == size)
        return 0;
    return (int)SYS(ftruncate, output->fd, size);
}

static struct rebuilt rebuilt_unless(struct doubt doubt)
{
    return (struct rebuilt){.why = doubt.why, .rule = doubt.rule};
}

static struct rebuilt rebuilt_unless_error(int error)
{
    if (!error)
        return (struct rebuilt){0};
    struct doubt doubt = doubt_of_error(error);
    return (struct rebuilt){doubt.why, error, doubt.rule};
}

/* For a node that is unknown, or else not of the type that was expected. */
static struct rebuilt refuse_node(const struct node *node, const char *otherwise)
{
    return node->why ? rebuilt_unless(doubt_of(node)) : (struct rebuilt){.why = otherwise};
}

static int write_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const struct output *output = context;
    if (piece->type == PIECE_XATTR || piece->offset >= output->size || !piece->length)
        return 0;
    uint64_t length = MIN(piece->length, output->size - piece->offset);
    note_change_at(output, piece->offset);
    if (bytes)
        return sys_write_at(output->fd, bytes, length, piece->offset);
    return output->is_blank ? 0 : file_punch_hole(output->fd, piece->offset, length);
}

static int write_saved_bytes(const struct loaded_record *record, struct output *output)
{
    int blob = -1;
    if (fields_of(record)->flags & FLAG_BLOB) {
        blob = stored_open_blob(&record->stored);
        if (blob < 0)
            return blob;
    }
    int error = stored_each_piece(&record->stored, blob, write_piece, output);
    sys_close(blob);
    return error;
}

/* Undoes the writes of a burst that came after a time, newest first. */
static int undo_steps(const struct loaded_record *record, int64_t after, struct output *output)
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
        error = payload_each_piece(steps[count].payload, steps[count].length, write_piece, output);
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

/* The way back to a version: where to start, and what to undo from there. */
struct route {
    struct loaded_record **changes; /* oldest first */
    size_t count;
    bool starts_from_known;           /* from a later version that the output holds already */
    struct loaded_record *image;      /* else from the whole content in this record */
    struct name_history *name;        /* else from this live file */
    const struct loaded_record *seal; /* the oldest on the way that has a checksum, or NULL */
    size_t changes_before_seal;
};

static bool is_same_position(const struct file_cursor *left, const struct file_cursor *right)
{
    return left->current == right->current && (left->current || left->name == right->name);
}

static bool changes_content(struct history *history, struct loaded_record *record)
{
    return record_changes_content(fields_of(record)->kind) && record_happened(history, record);
}

#define WHY_THINNED "it is an in-between state of a long run, and was collected to save space"

/* Whether older records on the way to `node` put back every byte that this one had saved. */
static bool is_shadowed(const struct loaded_record *record, const struct node *node)
{
    const struct record *fields = fields_of(record);
    return (fields->flags & FLAG_THINNED) && node->time < (int64_t)fields->number;
}

static struct doubt find_route_forward(struct history *history, const struct node *node,
                                       const struct node *known, struct route *route)
{
    struct file_cursor goal = known ? file_cursor_at(history, known) : (struct file_cursor){0};
    struct file_cursor cursor = file_cursor_at(history, node);
    bool known_is_inside_burst = known && goal.current && record_time(goal.current) <= known->time;
    bool may_start_from_known = known && !known_is_inside_burst;
    route->count = route->changes_before_seal = 0;
    route->seal = node_checksum(history, node);
    for (;;) {
        struct loaded_record *record = cursor.current;
        route->name = cursor.name;
        route->starts_from_known = may_start_from_known && is_same_position(&cursor, &goal);
        if (route->starts_from_known || !record)
            return (struct doubt){0};
        if (record_doubt_before(record).why)
            return record_doubt_before(record);
        bool shows_node = record_time(record) > node->time || record_is_kept_image(record);
        bool is_image = shows_node && has_whole_image(history, record);
        bool is_undone = changes_content(history, record) && !is_shadowed(record, node);
        if ((is_image || is_undone) && (fields_of(record)->flags & FLAG_THINNED))
            return (struct doubt){EVIDENCE_SAVED_BYTES, WHY_THINNED};
        if (is_image) {
            route->image = record;
            return (struct doubt){0};
        }
        /* A checksum of an in-between state can't be compared if a later record is skipped. */
        if (route->seal && is_shadowed(record, node) &&
            record_time(route->seal) >= (int64_t)fields_of(record)->number)
            route->seal = NULL;
        if (!route->seal && record_has_checksum(record)) {
            route->seal = record;
            route->changes_before_seal = route->count;
        }
        if (is_undone)
            ARRAY_PUSH(route->changes, route->count, record);
        if (!file_cursor_advance_intact(history, &cursor)) {
            assert(cursor.doubt.why);
            return cursor.doubt;
        }
    }
}

/* A keep's image of the very content that the node's next record saw, or NULL. */
static struct loaded_record *kept_image_before(struct history *history, const struct node *node)
{
    struct loaded_record *next = node->record;
    bool is_as_next_saw = next && record_time(next) > node->time && node->state.nlink == 1 &&
                          node->state.id == fields_of(next)->before.id;
    if (!is_as_next_saw || !next->prev || !follows_directly(fields_of(next->prev), fields_of(next)))
        return NULL;
    return kept_image_left_by(history, next->prev);
}

static struct doubt find_route(struct history *history, const struct node *node,
                               const struct node *known, struct route *route)
{
    struct doubt doubt = find_route_forward(history, node, known, route);
    struct loaded_record *image = doubt.why ? kept_image_before(history, node) : NULL;
    if (!image)
        return doubt;
    *route = (struct route){.changes = route->changes, .image = image};
    return (struct doubt){0};
}

static uint64_t size_at_seal(const struct route *route)
{
    return route->seal ? fields_of(route->seal)->before.size : 0;
}

/* Fails as name_check_unchanged does, among other ways. */
static int copy_live(struct name_history *name, const struct output *output)
{
    const struct file_state *seen = &name->live.state;
    int fd = name_open_live(name);
    if (fd < 0)
        return fd;
    int error = sys_copy_sparse(fd, output->fd, MIN(seen->size, output->size));
    bool has_shrunk = error == -ENODATA;
    if (!error || has_shrunk)
        error = name_check_unchanged(name, fd);
    sys_close(fd);
    return !error && has_shrunk ? -EAGAIN : error;
}

/*
 * A writer was at work while the live file was copied. Each of its records came before its change,
 * so undoing all that are there by now mends the copy. `error` is what copy_live gave.
 */
static struct rebuilt reroute(struct history *history, const struct node *node, struct route *route,
                              struct output *output, int error)
{
    struct name_history *copied = route->name;
    name_catch_up(history, copied);
    struct node again = *node;
    again.record = name_record_after(history, node->name, node->time);
    if (!node->record && !again.record)
        return rebuilt_unless_error(error);
    struct doubt doubt = find_route(history, &again, NULL, route);
    if (doubt.why)
        return rebuilt_unless(doubt);
    if (size_at_seal(route) > output->size)
        route->seal = NULL; /* it is new, and too little was copied to compare it */
    if (!route->image) {
        bool copy_serves = error == -EAGAIN && route->name == copied;
        return rebuilt_unless_error(copy_serves ? 0 : error);
    }
    error = resize(output, 0);
    return rebuilt_unless_error(error ? error : write_saved_bytes(route->image, output));
}

/* Fills the output with the content from which the route starts. The route may change. */
static struct rebuilt write_start(struct history *history, const struct node *node,
                                  struct route *route, struct output *output)
{
    if (route->image)
        return rebuilt_unless_error(write_saved_bytes(route->image, output));
    int error = copy_live(route->name, output);
    if (error != -EAGAIN && error != -ENOENT)
        return rebuilt_unless_error(error);
    /* The present is whatever a reader finds, even while it changes. */
    if (node->time == TIME_NOW)
        return rebuilt_unless_error(error == -EAGAIN ? 0 : error);
    return reroute(history, node, route, output, error);
}

/* Undoes the route's changes until `remaining` are left. The file had `size` then. */
static int undo_changes(struct route *route, size_t remaining, int64_t after, uint64_t size,
                        struct output *output)
{
    int error = 0;
    output->is_blank = false;
    while (!error && route->count > remaining) {
        const struct loaded_record *record = route->changes[--route->count];
        if (record->stored.burst.count)
            error = undo_steps(record, after, output);
        if (!error && record_time(record) > after)
            error = write_saved_bytes(record, output);
    }
    return error ? error : resize(output, size);
}

static struct rebuilt undo_to_seal(struct history *history, const struct node *node,
                                   struct route *route, struct output *output)
{
    uint64_t size = size_at_seal(route);
    uint64_t hash = 0;
    int error = undo_changes(route, route->changes_before_seal, node->time, size, output);
    if (!error)
        error = output->held ? checksum_resume(&output->held->checksums, output->fd, size, &hash)
                             : checksum_of_file(output->fd, size, &hash);
    if (error || hash == fields_of(route->seal)->hash)
        return rebuilt_unless_error(error);
    struct gap gap = {GAP_BROKEN, EVIDENCE_CHECKSUM};
    return rebuilt_unless(gap_explain(history, gap, route->seal, route->seal->name));
}

/*
 * Each run that appends to a small file saves it whole. That image need not be read if the later
 * version begins with bytes that have this one's checksum.
 */
static bool held_begins_with_image(struct history *history, const struct route *route,
                                   const struct output *output)
{
    struct held_version *held = output->held;
    if (!held || !route->image || route->count || output->size >= held->node.state.size)
        return false;
    const struct loaded_record *seal = checksum_seen_by(history, route->image);
    uint64_t hash = 0;
    return seal && checksum_resume(&held->checksums, output->fd, output->size, &hash) == 0 &&
           hash == fields_of(seal)->hash;
}

struct rebuilt node_rebuild_from(struct history *history, const struct node *node,
                                 struct held_version *held, int fd)
{
    if (node->presence != NODE_PRESENT || !S_ISREG(node->state.mode))
        return refuse_node(node, "it was not a regular file");
    struct output output = {fd, node->state.size, .is_blank = true, .held = held};
    const struct node *known = held ? &held->node : NULL;
    if (held)
        held->unchanged = known->state.size;
    struct route route = {0};
    struct rebuilt rebuilt = {0};
    if (output.size)
        rebuilt = rebuilt_unless(find_route(history, node, known, &route));
    output.size = MAX(output.size, size_at_seal(&route));
    if (!rebuilt.why && held_begins_with_image(history, &route, &output))
        route.starts_from_known = true;
    if (!rebuilt.why && known && !route.starts_from_known)
        rebuilt = rebuilt_unless_error(resize(&output, 0));
    if (!rebuilt.why && output.size && !route.starts_from_known)
        rebuilt = write_start(history, node, &route, &output);
    if (!rebuilt.why && route.seal)
        rebuilt = undo_to_seal(history, node, &route, &output);
    if (!rebuilt.why)
        rebuilt =
            rebuilt_unless_error(undo_changes(&route, 0, node->time, node->state.size, &output));
    if (held)
        held->node = *node;
    free(route.changes);
    return rebuilt;
}

struct rebuilt node_rebuild(struct history *history, const struct node *node, int fd)
{
    return node_rebuild_from(history, node, NULL, fd);
}

struct rebuilt node_check(struct history *history, const struct node *node)
{
    const char *target;
    if (S_ISLNK(node->state.mode))
        return node_link_target(history, node, &target);
    if (!S_ISREG(node->state.mode) || !node->state.size)
        return (struct rebuilt){0};
    struct route route = {0};
    struct doubt doubt = find_route(history, node, NULL, &route);
    free(route.changes);
    return rebuilt_unless(doubt);
}

struct rebuilt node_open(struct history *history, const struct node *node, int *fd)
{
    int scratch = scratch_file_open(node->state.size);
    *fd = -1;
    if (scratch < 0)
        return (struct rebuilt){
            arena_format(&history->arena, "no temporary file to be had: %s", strerror(-scratch)),
            scratch, EVIDENCE_UNREADABLE};
    struct rebuilt rebuilt = node_rebuild_from(history, node, NULL, scratch);
    if (rebuilt.why) {
        sys_close(scratch);
    } else {
        SYS(lseek, scratch, 0, SEEK_SET);
        *fd = scratch;
    }
    return rebuilt;
}

int node_hash(struct history *history, const struct node *node, uint64_t *hash)
{
    int fd;
    struct rebuilt rebuilt = node_open(history, node, &fd);
    if (rebuilt.why)
        return rebuilt.error ? rebuilt.error : -ENODATA;
    int error = checksum_of_file(fd, node->state.size, hash);
    sys_close(fd);
    return error;
}

bool node_same_content(struct history *history, const struct node *older, const struct node *newer)
{
    if (older->time > newer->time)
        return node_same_content(history, newer, older);
    if (older->presence != NODE_PRESENT || newer->presence != NODE_PRESENT)
        return false;
    if (older->state.size != newer->state.size || !nodes_are_one_file(history, older, newer))
        return false;
    struct file_cursor cursor = file_cursor_at(history, older);
    while (cursor.current && record_time(cursor.current) <= newer->time)
        if (changes_content(history, cursor.current) ||
            !file_cursor_advance_intact(history, &cursor))
            return false;
    return true;
}

struct target_search {
    struct history *history;
    const char *target;
};

static int take_target(void *context, const struct piece *piece, const uint8_t *bytes)
{
    struct target_search *search = context;
    if (piece->type == PIECE_DATA && piece->length < PATH_MAX)
        search->target =
            arena_format(&search->history->arena, "%.*s", (int)piece->length, (const char *)bytes);
    return 0;
}

static int read_live_target(struct target_search *search, const struct name_history *name)
{
    char *path = name_live_path(name);
    char *target = NULL;
    int error = path ? path_read_link(path, &target) : -ENOENT;
    search->target = target ? arena_string(&search->history->arena, target) : NULL;
    free(target);
    free(path);
    /* It was a link when it was looked at, so a writer has got in between. */
    return error == -EINVAL ? -EAGAIN : error;
}

struct rebuilt node_link_target(struct history *history, const struct node *node,
                                const char **target)
{
    *target = NULL;
    if (node->presence != NODE_PRESENT || !S_ISLNK(node->state.mode))
        return refuse_node(node, "it was not a symbolic link");
    struct file_cursor cursor = file_cursor_at(history, node);
    while (cursor.current && !(fields_of(cursor.current)->flags & FLAG_WHOLE))
        if (!file_cursor_advance_intact(history, &cursor))
            return rebuilt_unless(cursor.doubt);
    struct target_search search = {history, NULL};
    int error = cursor.current
                    ? stored_each_piece(&cursor.current->stored, -1, take_target, &search)
                    : read_live_target(&search, cursor.name);
    if (!error && !search.target)
        error = -EBADMSG;
    if (!error)
        *target = search.target;
    return rebuilt_unless_error(error);
}
