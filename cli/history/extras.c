/* What a node had besides content: a link's target, and extended attributes. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/history/model.h"
#include "cli/history/path.h"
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

static const char *live_target(struct history *history, const struct track *track)
{
    char target[PATH_MAX];
    char *path = track_live_path(track);
    int parent = path ? path_open_parent(path) : -1;
    ssize_t length = readlinkat(parent, track->name, target, sizeof target);
    sys_close(parent);
    free(path);
    return length < 0 ? NULL : arena_format(&history->arena, "%.*s", (int)length, target);
}

const char *node_link_target(struct history *history, const struct node *node, const char **target)
{
    if (node->presence != NODE_PRESENT || !S_ISLNK(node->state.mode))
        return node->why ? node->why : "it was not a symbolic link";
    struct chain chain = chain_start(history, node->track, node->event, node->time);
    while (chain.current && !(record_of(chain.current)->flags & FLAG_WHOLE))
        if (!chain_advance(history, &chain) || !gap_keeps_content(chain.gap))
            return chain.why;
    struct target_search search = {history, NULL};
    if (chain.current && stored_each_piece(&chain.current->stored, -1, take_target, &search))
        search.target = NULL;
    *target = chain.current ? search.target : live_target(history, chain.track);
    if (*target)
        return NULL;
    return chain.current ? "its history is damaged; see 'wayback check'"
                         : "it is being changed just now; try again";
}

static int take_xattr(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const uint8_t *end = piece->type == PIECE_XATTR ? memchr(bytes, 0, piece->length) : NULL;
    if (end)
        xattrs_add(context, (const char *)bytes, end + 1,
                   piece->length - (size_t)(end + 1 - bytes));
    return 0;
}

bool node_xattrs(struct history *history, const struct node *node, struct xattrs *xattrs)
{
    *xattrs = (struct xattrs){0};
    if (!node->track)
        return false;
    struct chain chain = chain_start(history, node->track, node->event, node->time);
    while (chain.current && !(record_of(chain.current)->flags & FLAG_XATTRS))
        if (!chain_advance(history, &chain) ||
            (sighted(chain.track, chain.current)->id != node->state.id && chain.gap == GAP_BROKEN))
            return false;
    char *path = chain.current ? NULL : track_live_path(chain.track);
    bool is_known = chain.current
                        ? stored_each_piece(&chain.current->stored, -1, take_xattr, xattrs) == 0
                        : path && xattrs_read(xattrs, path);
    free(path);
    if (!is_known)
        xattrs_release(xattrs);
    return is_known;
}
