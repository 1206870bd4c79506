/* Walks the versions of a path, and picks one by a WHEN. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/path.h"
#include "cli/history/directories.h"
#include "cli/history/file_versions.h"
#include "cli/history/handles.h"
#include "cli/history/lineage.h"
#include "cli/history/load.h"
#include "cli/history/missing.h"
#include "cli/history/model.h"
#include "cli/history/rebuild.h"
#include "cli/history/rows.h"
#include "cli/history/tree_versions.h"

/* What it is now, or else was last. */
static bool is_directory(struct history *history, const char *path, const struct lineage *lineage)
{
    if (!lineage->count) {
        struct path_holders holders = path_holders_of(history, path);
        free(holders.list);
        return holders.count > 0;
    }
    const struct span *span = &lineage->spans[0];
    struct loaded_record *record = name_record_after(history, span->name, span->until);
    uint32_t mode = state_seen(span->name, record)->mode;
    for (record = record ? record->prev : span->name->last; record && !mode; record = record->prev)
        mode = fields_of(record)->kind == RECORD_CREATE ? (uint32_t)fields_of(record)->new_mode
                                                        : fields_of(record)->before.mode;
    return S_ISDIR(mode);
}

static struct walk_summary walk_lineage(struct history *history, struct lineage lineage,
                                        enum log_grain grain, row_visitor *visit, void *context)
{
    size_t missing_count = history->missing_count;
    struct walk_summary summary = lineage_count(history, &lineage);
    if (summary.has_history)
        lineage_walk(history, &lineage, grain, &summary, visit, context);
    /* The walk reads folded records, which counting did not, and may find some of them lost. */
    if (history->missing_count != missing_count)
        summary = lineage_count(history, &lineage);
    free(lineage.spans);
    return summary;
}

static struct walk_summary path_walk(struct history *history, const char *path,
                                     enum log_grain grain, row_visitor *visit, void *context)
{
    struct lineage lineage = lineage_of_path(history, path);
    if (!is_directory(history, path, &lineage))
        return walk_lineage(history, lineage, grain, visit, context);
    free(lineage.spans);
    return tree_walk(history, path, grain, visit, context);
}

bool history_walk(struct history *history, const char *path, enum log_grain grain,
                  row_visitor *visit, void *context)
{
    return path_walk(history, path, grain, visit, context).has_history;
}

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
    return path_mode(path) || path_has_history(history, path);
}

/* The life of a name that may have been only an editor's temporary file. */
struct short_life {
    const char *path;
    uint64_t run; /* that moved it away */
    uint64_t versions;
    bool fits;
};

static bool are_in_one_directory(const char *path, const char *other)
{
    size_t length = (size_t)(path_name(path) - path);
    return strncmp(other, path, length) == 0 && !strchr(other + length, '/');
}

static bool check_short_life(void *context, const struct row *row)
{
    struct short_life *life = context;
    if (!life->run) {
        life->run = row->run;
        life->fits = row->op == OP_MOVE && are_in_one_directory(life->path, row->detail);
    }
    life->versions += row->version != 0;
    if (row->run != life->run || life->versions > 1)
        life->fits = false;
    return life->fits;
}

bool path_was_temporary(struct history *history, const char *path)
{
    struct short_life life = {.path = path};
    history_walk(history, path, GRAIN_VERSIONS, check_short_life, &life);
    return life.fits;
}

/* Walking with contents: each version is rebuilt from the one after it. */

enum {
    GROWTH_LIMIT = 2 /* a version this many times larger gets a scratch file of its own */
};

struct content_walk {
    struct history *history;
    bool (*visit)(void *context, const struct row *row, int fd);
    void *context;
    int fd;            /* or -1 */
    uint64_t capacity; /* the size that it was opened for */
    struct held_version held;
};

static struct rebuilt rebuild_next(struct content_walk *walk, const struct node *node)
{
    struct rebuilt rebuilt;
    if (walk->fd >= 0 && node->state.size / GROWTH_LIMIT <= walk->capacity) {
        rebuilt = node_rebuild_from(walk->history, node, &walk->held, walk->fd);
    } else {
        sys_close(walk->fd);
        walk->capacity = node->state.size;
        rebuilt = node_open(walk->history, node, &walk->fd);
        walk->held.node = *node;
        walk->held.unchanged = walk->held.checksums.count = 0;
    }
    if (rebuilt.why) {
        sys_close(walk->fd);
        walk->fd = -1;
    } else {
        SYS(lseek, walk->fd, 0, SEEK_SET);
    }
    return rebuilt;
}

static bool read_version(void *context, const struct row *version)
{
    struct content_walk *walk = context;
    struct row row = *version;
    bool is_file_version = row.version && S_ISREG(row.mode);
    if (!is_file_version && row.node.presence != NODE_UNKNOWN)
        return true;
    struct rebuilt rebuilt = rebuild_next(walk, &row.node);
    if (rebuilt.why)
        row.node = node_doubted(row.node, (struct doubt){rebuilt.rule, rebuilt.why});
    else
        row.unchanged = walk->held.unchanged;
    return walk->visit(walk->context, &row, walk->fd);
}

void history_walk_contents(struct history *history, const char *path,
                           bool (*visit)(void *context, const struct row *row, int fd),
                           void *context)
{
    struct content_walk walk = {history, visit, context, .fd = -1};
    struct lineage lineage = lineage_of_path(history, path);
    struct walk_summary summary = lineage_count(history, &lineage);
    lineage_walk(history, &lineage, GRAIN_VERSIONS, &summary, read_version, &walk);
    free(lineage.spans);
    free(walk.held.checksums.streams);
    sys_close(walk.fd);
}

/* Picking a version. */

#define WHY_UNCOUNTABLE                                                                            \
    HISTORY_DAMAGED ", so versions can't be counted; name a time instead" SEE_CHECK

struct version_search {
    struct when when;
    uint64_t passed; /* changes, or versions before the current one */
    bool is_found;
    struct node found;
};

static bool stop_at_wanted(void *context, const struct row *row)
{
    struct version_search *search = context;
    uint64_t wanted = (uint64_t)search->when.value;
    bool counts = search->when.kind == WHEN_CHANGES_BACK || (row->version && !row->is_current);
    search->passed += counts;
    if (search->when.kind == WHEN_VERSION)
        search->is_found = row->version && row->version == wanted;
    else
        search->is_found = counts && search->passed == wanted;
    if (search->is_found)
        search->found = row->node;
    return !search->is_found;
}

/* Versions are numbered from the oldest, and all else is counted from the newest. */
static bool count_crosses_loss(const struct version_search *search,
                               const struct walk_summary *summary)
{
    if (!summary->newest_doubt)
        return false;
    if (!search->is_found)
        return true;
    if (search->when.kind == WHEN_VERSION)
        return summary->oldest_doubt - 1 <= search->found.time;
    return summary->newest_doubt > search->found.time + 1;
}

/* A floor says how many versions it took, if any had ended, but never how many changes. */
static bool may_be_collected(struct when when, const struct walk_summary *summary,
                             uint64_t available)
{
    if (!summary->floor || when.value <= 0)
        return false;
    return (uint64_t)when.value <= available || !summary->collected ||
           when.kind == WHEN_CHANGES_BACK;
}

static enum selection select_by_count(struct history *history, const char *path, struct when when,
                                      struct node *node, uint64_t *available)
{
    struct version_search search = {.when = when};
    enum log_grain grain = when.kind == WHEN_CHANGES_BACK ? GRAIN_CHANGES : GRAIN_VERSIONS;
    struct walk_summary summary = path_walk(history, path, grain, stop_at_wanted, &search);
    if (!summary.has_history)
        return NO_HISTORY;
    *node = search.found;
    *available = when.kind == WHEN_VERSION ? summary.count : search.passed;
    if (when.kind == WHEN_VERSIONS_BACK)
        *available += summary.collected;

    if (summary.unreadable)
        *node = node_unknown(node->time, doubt_unreadable(summary.unreadable));
    else if (!search.is_found && may_be_collected(when, &summary, *available))
        *node = node_unknown(node->time, (struct doubt){EVIDENCE_FLOOR, summary.floor});
    else if (count_crosses_loss(&search, &summary))
        *node = node_unknown(node->time, (struct doubt){EVIDENCE_LOST_RECORDS, WHY_UNCOUNTABLE});
    else if (!search.is_found)
        return NO_SUCH_VERSION;
    return SELECTED;
}

static enum selection select_by_time(struct history *history, const char *path, int64_t time,
                                     struct node *node)
{
    *node = history_follow(history, path, time);
    bool is_told_of = node->rule == EVIDENCE_TRACE || node->rule == EVIDENCE_KEPT;
    bool is_known = node->dir || is_told_of || (node->name && node->name->first);
    return is_known || path_has_history(history, path) ? SELECTED : NO_HISTORY;
}

/* Nothing is known beneath a directory whose removal was collected. */
static struct doubt doubt_above(struct history *history, const char *path)
{
    struct dir_history *dir = history->root;
    for (char part[PART_CAPACITY]; path_step(&path, part) && path[0];) {
        struct name_history *name = dir_name(history, dir, part);
        if (S_ISDIR(name->live.state.mode))
            dir = dir_before(history, name, NULL);
        else if (name->missing.is_forgotten)
            break;
        else
            return missing_doubt_at(history, &name->missing, 0);
    }
    return (struct doubt){0};
}

enum selection history_select(struct history *history, const char *path, struct when when,
                              struct node *node, uint64_t *available)
{
    enum selection selection;
    if (when.kind == WHEN_TIME)
        selection = select_by_time(history, path, when.value, node);
    else if (when.kind != WHEN_VERSION && when.value == 0)
        selection = select_by_time(history, path, TIME_NOW, node);
    else
        selection = select_by_count(history, path, when, node, available);
    if (selection != NO_HISTORY)
        return selection;
    struct doubt doubt = doubt_above(history, path);
    if (!doubt.why)
        return NO_HISTORY;
    *node = node_unknown(when.kind == WHEN_TIME ? when.value : 0, doubt);
    return SELECTED;
}
