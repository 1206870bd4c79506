/* What a node had besides content: a link's target, and extended attributes. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/model.h"
#include "cli/history/xattrs.h"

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

static int read_live_target(struct target_search *search, const struct track *track)
{
    char *path = track_live_path(track);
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
    struct chain chain = chain_start(history, node->track, node->event, node->time);
    while (chain.current && !(record_of(chain.current)->flags & FLAG_WHOLE))
        if (!chain_advance(history, &chain) || !gap_keeps_content(chain.gap))
            return (struct rebuilt){chain.why, 0};
    struct target_search search = {history, NULL};
    int error = chain.current ? stored_each_piece(&chain.current->stored, -1, take_target, &search)
                              : read_live_target(&search, chain.track);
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
    if (!node->track)
        return -ENODATA;
    struct chain chain = chain_start(history, node->track, node->event, node->time);
    while (chain.current && !(record_of(chain.current)->flags & FLAG_XATTRS))
        if (!chain_advance(history, &chain) ||
            (sighted(chain.track, chain.current)->id != node->state.id && chain.gap == GAP_BROKEN))
            return -ENODATA;
    char *path = chain.current ? NULL : track_live_path(chain.track);
    int error = chain.current ? stored_each_piece(&chain.current->stored, -1, take_xattr, xattrs)
                : path        ? xattrs_read(xattrs, path)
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
