/* What a node had besides content: a link's target, and extended attributes. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/model.h"
#include "cli/history/xattrs.h"
#include "cli/logfile/payload.h"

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
    return error == -EINVAL ? -EAGAIN : error;
}

struct rebuilt node_read_link(struct history *history, const struct node *node, const char **target)
{
    if (node->presence != NODE_PRESENT || !S_ISLNK(node->state.mode))
        return (struct rebuilt){node->why ? node->why : "it was not a symbolic link", 0};
    struct file_cursor cursor = file_cursor_start(history, node->name, node->record, node->time);
    while (cursor.current && !(fields_of(cursor.current)->flags & FLAG_WHOLE))
        if (!file_cursor_advance(history, &cursor) || !gap_keeps_content(cursor.gap))
            return (struct rebuilt){cursor.why, 0};
    struct target_search search = {history, NULL};
    int error = cursor.current
                    ? stored_each_piece(&cursor.current->stored, -1, take_target, &search)
                    : read_live_target(&search, cursor.name);
    if (!error && !search.target)
        error = -EBADMSG;
    *target = error ? NULL : search.target;
    return (struct rebuilt){error ? explain_error(error) : NULL, error};
}

const char *node_link_target(struct history *history, const struct node *node, const char **target)
{
    return node_read_link(history, node, target).why;
}

static int take_xattr(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const uint8_t *end = piece->type == PIECE_XATTR ? memchr(bytes, 0, piece->length) : NULL;
    if (end)
        xattrs_add(context, (const char *)bytes, end + 1,
                   piece->length - (size_t)(end + 1 - bytes));
    return 0;
}

int node_xattrs(struct history *history, const struct node *node, struct xattrs *xattrs)
{
    *xattrs = (struct xattrs){0};
    if (!node->name)
        return -ENODATA;
    struct file_cursor cursor = file_cursor_start(history, node->name, node->record, node->time);
    while (cursor.current && !(fields_of(cursor.current)->flags & FLAG_XATTRS))
        if (!file_cursor_advance(history, &cursor) ||
            (state_seen(cursor.name, cursor.current)->id != node->state.id &&
             cursor.gap == GAP_BROKEN))
            return -ENODATA;
    char *path = cursor.current ? NULL : name_live_path(cursor.name);
    int error = cursor.current ? stored_each_piece(&cursor.current->stored, -1, take_xattr, xattrs)
                : path         ? xattrs_read(xattrs, path)
                               : -ENODATA;
    free(path);
    if (error)
        xattrs_release(xattrs);
    return error == -EIDRM ? -ENODATA : error;
}

int nodes_compare_xattrs(struct history *history, const struct node *left, const struct node *right)
{
    struct xattrs first;
    struct xattrs second = {0};
    int verdict = node_xattrs(history, left, &first);
    if (!verdict)
        verdict = node_xattrs(history, right, &second);
    if (!verdict && !xattrs_are_equal(&first, &second))
        verdict = XATTRS_DIFFER;
    xattrs_release(&first);
    xattrs_release(&second);
    return verdict;
}
