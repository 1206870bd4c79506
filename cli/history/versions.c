/* Finds the line of records of a path, or of a name in a home, and walks its versions. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/lineage.h"

struct lineage lineage_of_path(struct history *history, const char *path)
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
    struct event *event = track_event_after(history, span->track, span->until);
    uint32_t mode = sighted(span->track, event)->mode;
    for (event = event ? event->prev : span->track->last; event && !mode; event = event->prev)
        mode = record_of(event)->kind == RECORD_CREATE ? (uint32_t)record_of(event)->new_mode
                                                       : record_of(event)->before.mode;
    return S_ISDIR(mode);
}

static struct census walk_lineage(struct history *history, struct lineage lineage,
                                  enum log_grain grain, moment_visitor *visit, void *context)
{
    size_t limits_found = history->limits_found;
    struct census census = lineage_count(history, &lineage);
    if (census.has_history)
        lineage_walk(history, &lineage, grain, &census, visit, context);
    /* Limits come to light on the way, and counting unfolds nothing. */
    if (history->limits_found != limits_found)
        census = lineage_count(history, &lineage);
    free(lineage.spans);
    return census;
}

struct census path_walk(struct history *history, const char *path, enum log_grain grain,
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
    return path_walk(history, path, grain, visit, context).has_history;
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
