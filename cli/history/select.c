/* Picks one of a path's versions by a WHEN. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/lineage.h"

#define WHY_UNCOUNTABLE                                                                            \
    HISTORY_DAMAGED ", so versions can't be counted; name a time instead" SEE_CHECK

struct search {
    struct when when;
    uint64_t passed; /* changes, or versions before the current one */
    bool is_found;
    struct row found;
};

static bool stop_at_wanted(void *context, const struct row *row)
{
    struct search *search = context;
    uint64_t wanted = (uint64_t)search->when.value;
    bool counts = search->when.kind == WHEN_CHANGES_BACK || (row->version && !row->is_current);
    search->passed += counts;
    search->is_found = search->when.kind == WHEN_VERSION ? row->version && row->version == wanted
                                                         : counts && search->passed == wanted;
    if (search->is_found)
        search->found = *row;
    return !search->is_found;
}

static bool stop_at_once(void *context, const struct row *row)
{
    (void)context;
    (void)row;
    return false;
}

static enum selection select_by_time(struct history *history, const char *path, int64_t time,
                                     struct node *node)
{
    *node = history_follow(history, path, time);
    bool is_known = node->dir || (node->name && node->name->first);
    return is_known || history_walk(history, path, GRAIN_VERSIONS, stop_at_once, NULL) ? SELECTED
                                                                                       : NO_HISTORY;
}

static enum selection select_recorded(struct history *history, const char *path, struct when when,
                                      struct node *node, uint64_t *available)
{
    if (when.kind == WHEN_TIME || (when.kind != WHEN_VERSION && when.value == 0))
        return select_by_time(history, path, when.kind == WHEN_TIME ? when.value : TIME_NOW, node);
    struct search search = {.when = when};
    enum log_grain grain = when.kind == WHEN_CHANGES_BACK ? GRAIN_CHANGES : GRAIN_VERSIONS;
    struct walk_summary summary = path_walk(history, path, grain, stop_at_wanted, &search);
    if (!summary.has_history)
        return NO_HISTORY;
    if (summary.unreadable) {
        *node = node_unknown(search.found.node.time, summary.unreadable);
        return SELECTED;
    }
    *node = search.found.node;
    *available = when.kind == WHEN_VERSION
                     ? summary.count
                     : search.passed + (grain == GRAIN_VERSIONS ? summary.collected : 0);
    /* A count is in doubt if it runs across lost records. */
    bool is_in_doubt =
        summary.newest_doubt &&
        (!search.is_found || (when.kind == WHEN_VERSION ? summary.oldest_doubt - 1 <= node->time
                                                        : summary.newest_doubt > node->time + 1));
    bool is_collected =
        !search.is_found && summary.floor && when.value > 0 &&
        ((uint64_t)when.value <= *available || !summary.collected || grain == GRAIN_CHANGES);
    if (is_collected || is_in_doubt)
        *node = node_unknown(node->time, is_collected ? summary.floor : WHY_UNCOUNTABLE);
    return search.is_found || is_collected || is_in_doubt ? SELECTED : NO_SUCH_VERSION;
}

/* Why nothing is known beneath a directory whose removal was collected, or NULL. */
static const char *collected_above(struct history *history, const char *path)
{
    const char *why = NULL;
    char *parts = path_parent(path);
    struct dir_history *dir = history->root;
    for (char *rest = parts, *part; dir && (part = strsep(&rest, "/"));) {
        if (!part[0])
            continue;
        struct name_history *name = dir_name(history, dir, part);
        bool is_live = S_ISDIR(state_seen(name, NULL)->mode);
        if (!is_live && !name->missing.is_forgotten)
            why = missing_explain(history, &name->missing, 0);
        dir = is_live ? dir_before(history, name, NULL) : NULL;
    }
    free(parts);
    return why;
}

enum selection history_select(struct history *history, const char *path, struct when when,
                              struct node *node, uint64_t *available)
{
    enum selection selection = select_recorded(history, path, when, node, available);
    const char *why = selection == NO_HISTORY ? collected_above(history, path) : NULL;
    if (why)
        *node = node_unknown(when.kind == WHEN_TIME ? when.value : 0, why);
    return why ? SELECTED : selection;
}
