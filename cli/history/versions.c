/* Walks a path's versions, and picks one by a WHEN. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/history/lineage.h"
#include "cli/history/path.h"
#include "cli/history/transfer.h"

static const char DAMAGED[] = "its history is damaged, so versions can't be counted; name a time "
                              "instead, and see 'wayback check'";

static struct lineage lineage_of_path(struct history *history, const char *path)
{
    char *parent = path_parent(path);
    struct tenancies tenancies = tenancies_of(history, parent);
    struct lineage lineage = lineage_of(history, &tenancies, path_name(path));
    free(tenancies.list);
    free(parent);
    return lineage;
}

/* What it is now, or else was last. */
static bool is_directory(struct history *history, const char *path, const struct lineage *lineage)
{
    if (!lineage->count) {
        struct tenancies tenancies = tenancies_of(history, path);
        free(tenancies.list);
        return tenancies.count > 0;
    }
    const struct span *span = &lineage->spans[0];
    struct event *event =
        span->until == TIME_NOW ? NULL : track_event_after(history, span->track, span->until);
    uint32_t mode = sighted(span->track, event)->mode;
    for (event = event ? event->prev : span->track->last; event && !mode; event = event->prev)
        mode = record_of(event)->kind == RECORD_CREATE ? (uint32_t)record_of(event)->new_mode
                                                       : record_of(event)->before.mode;
    return S_ISDIR(mode);
}

static struct census walk_lineage(struct history *history, struct lineage lineage,
                                  enum log_grain grain, moment_visitor *visit, void *context)
{
    struct census census = lineage_count(history, &lineage);
    size_t damaged_segments = history->damaged_segments;
    if (census.has_history)
        lineage_walk(history, &lineage, grain, &census, visit, context);
    /* Counting unfolds nothing, so it could not know of these. */
    if (history->damaged_segments != damaged_segments)
        census = lineage_count(history, &lineage);
    free(lineage.spans);
    return census;
}

static struct census walk_path(struct history *history, const char *path, enum log_grain grain,
                               moment_visitor *visit, void *context)
{
    struct lineage lineage = lineage_of_path(history, path);
    if (!is_directory(history, path, &lineage))
        return walk_lineage(history, lineage, grain, visit, context);
    free(lineage.spans);
    return tree_walk(history, path, grain, visit, context);
}

bool history_walk(struct history *history, const char *path, enum log_grain grain,
                  moment_visitor *visit, void *context)
{
    return walk_path(history, path, grain, visit, context).has_history;
}

static struct folder_past *entombed_in(struct history *history, struct folder_past *folder,
                                       uint64_t number)
{
    folder_load_catalogs(history, folder);
    for (struct track *track = folder->tracks; track; track = track->hh.next) {
        track_make_ready(history, track);
        for (struct event *event = track->first; event; event = event->next)
            if ((record_of(event)->flags & FLAG_TOMB) && record_of(event)->number == number)
                return folder_before(history, track, event);
    }
    return NULL;
}

static struct folder_past *folder_of_home(struct history *history, const char *home)
{
    struct folder_past *folder = history->root;
    size_t skipped = 0;
    for (size_t i = 0; i < folder->homes.count; i++)
        if (path_is_within(home, folder->homes.paths[i]) &&
            strlen(folder->homes.paths[i]) > skipped)
            skipped = strlen(folder->homes.paths[i]);
    char *parts = memory_string(home + skipped);
    uint64_t number;
    for (char *rest = parts, *part; folder && (part = strsep(&rest, "/"));) {
        if (numbered_name_parse(part, TOMB_PREFIX, &number))
            folder = entombed_in(history, folder, number);
        else if (part[0] && strcmp(part, STORE_NAME) != 0)
            folder = folder_before(history, folder_track(history, folder, part), NULL);
    }
    free(parts);
    return folder;
}

void history_skim_after(struct history *history, int64_t time)
{
    history->skims_after = time;
}

bool history_walk_home(struct history *history, const char *home, const char *name,
                       moment_visitor *visit, void *context)
{
    struct folder_past *folder = folder_of_home(history, home);
    if (!folder)
        return false;
    char *path = folder_path_at(history, folder, TIME_NOW);
    struct tenancies all = tenancies_of(history, path);
    struct tenancy alone = {folder, TIME_NOW};
    struct tenancies own = {&alone, 1};
    for (size_t i = all.count; i-- > 0;)
        if (all.list[i].folder == folder)
            own = (struct tenancies){all.list + i, all.count - i};
    struct lineage lineage = lineage_of(history, &own, name);
    free(all.list);
    free(path);
    return walk_lineage(history, lineage, GRAIN_VERSIONS, visit, context).has_history;
}

struct reading {
    struct history *history;
    bool (*visit)(void *context, const struct moment *moment, int fd);
    void *context;
    int fd;
    uint64_t room; /* the size that it was opened for */
    struct node held;
    bool holds;
};

static bool read_version(void *context, const struct moment *version)
{
    struct reading *reading = context;
    struct moment moment = *version;
    if (moment.node.presence != NODE_UNKNOWN && (!moment.version || !S_ISREG(moment.mode)))
        return true;
    if (moment.node.presence == NODE_PRESENT &&
        (reading->fd < 0 || moment.size / 2 > reading->room)) {
        sys_close(reading->fd);
        reading->room = moment.size;
        reading->fd = scratch_file_open(moment.size);
        reading->holds = false;
    }
    if (!reading->holds)
        SYS(ftruncate, reading->fd, 0);
    const char *why = node_rebuild_from(reading->history, &moment.node,
                                        reading->holds ? &reading->held : NULL, reading->fd);
    reading->held = moment.node;
    reading->holds = !why;
    if (why) {
        moment.node.presence = NODE_UNKNOWN;
        moment.node.why = why;
    }
    SYS(lseek, reading->fd, 0, SEEK_SET);
    return reading->visit(reading->context, &moment, why ? -1 : reading->fd);
}

void history_walk_contents(struct history *history, const char *path,
                           bool (*visit)(void *context, const struct moment *moment, int fd),
                           void *context)
{
    struct reading reading = {history, visit, context, .fd = -1};
    struct lineage lineage = lineage_of_path(history, path);
    struct census census = lineage_count(history, &lineage);
    lineage_walk(history, &lineage, GRAIN_VERSIONS, &census, read_version, &reading);
    free(lineage.spans);
    sys_close(reading.fd);
}

struct search {
    struct when when;
    uint64_t passed; /* changes, or versions before the current one */
    bool is_found;
    struct moment found;
};

static bool stop_at_wanted(void *context, const struct moment *moment)
{
    struct search *search = context;
    uint64_t wanted = (uint64_t)search->when.value;
    bool counts =
        search->when.kind == WHEN_CHANGES_BACK || (moment->version && !moment->is_current);
    search->passed += counts;
    search->is_found = search->when.kind == WHEN_VERSION
                           ? moment->version && moment->version == wanted
                           : counts && search->passed == wanted;
    if (search->is_found)
        search->found = *moment;
    return !search->is_found;
}

static bool stop_at_once(void *context, const struct moment *moment)
{
    (void)context;
    (void)moment;
    return false;
}

static enum selection select_by_time(struct history *history, const char *path, int64_t time,
                                     struct node *node)
{
    *node = history_follow(history, path, time);
    bool is_known = node->folder || (node->track && node->track->first);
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
    struct census census = walk_path(history, path, grain, stop_at_wanted, &search);
    if (!census.has_history)
        return NO_HISTORY;
    *node = search.found.node;
    *available = when.kind == WHEN_VERSION
                     ? census.count
                     : search.passed + (grain == GRAIN_VERSIONS ? census.collected : 0);
    /* A count is in doubt if it runs across lost records. */
    bool is_in_doubt =
        census.newest_doubt &&
        (!search.is_found || (when.kind == WHEN_VERSION ? census.oldest_doubt - 1 <= node->time
                                                        : census.newest_doubt > node->time + 1));
    bool is_collected =
        !search.is_found && census.floor && when.value > 0 &&
        ((uint64_t)when.value <= *available || !census.collected || grain == GRAIN_CHANGES);
    if (is_collected || is_in_doubt)
        *node = node_unknown(node->time, is_collected ? census.floor : DAMAGED);
    return search.is_found || is_collected || is_in_doubt ? SELECTED : NO_SUCH_VERSION;
}

/* Why nothing is known beneath a directory whose removal was collected, or NULL. */
static const char *collected_above(struct history *history, const char *path)
{
    const char *why = NULL;
    char *parts = path_parent(path);
    struct folder_past *folder = history->root;
    for (char *rest = parts, *part; folder && (part = strsep(&rest, "/"));) {
        if (!part[0])
            continue;
        struct track *track = folder_track(history, folder, part);
        bool is_live = S_ISDIR(sighted(track, NULL)->mode);
        if (!is_live && !track->limits.is_forgotten)
            why = limits_explain(history, &track->limits, 0);
        folder = is_live ? folder_before(history, track, NULL) : NULL;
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
