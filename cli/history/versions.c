/* Finds the line of records of a path, or of a name in a home, and walks its versions. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/history/lineage.h"

struct lineage lineage_of_path(struct history *history, const char *path)
{
    char *parent = path_parent(path);
    struct path_holders holders = path_holders_of(history, parent);
    struct lineage lineage = lineage_of(history, &holders, path_name(path));
    free(holders.list);
    free(parent);
    return lineage;
}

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
    /* Limits come to light on the way, and counting unfolds nothing. */
    if (history->missing_count != missing_count)
        summary = lineage_count(history, &lineage);
    free(lineage.spans);
    return summary;
}

struct walk_summary path_walk(struct history *history, const char *path, enum log_grain grain,
                              row_visitor *visit, void *context)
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

static struct dir_history *dir_of_tombstone(struct history *history, struct dir_history *dir,
                                            uint64_t number)
{
    dir_load_catalogs(history, dir);
    for (struct name_history *name = dir->names; name; name = name->hh.next) {
        name_make_ready(history, name);
        for (struct loaded_record *record = name->first; record; record = record->next)
            if ((fields_of(record)->flags & FLAG_TOMB) && fields_of(record)->number == number)
                return dir_before(history, name, record);
    }
    return NULL;
}

static struct dir_history *dir_of_home(struct history *history, const char *home)
{
    struct dir_history *dir = history->root;
    size_t skipped = 0;
    for (size_t i = 0; i < dir->homes.count; i++)
        if (path_is_within(home, dir->homes.paths[i]) && strlen(dir->homes.paths[i]) > skipped)
            skipped = strlen(dir->homes.paths[i]);
    char *parts = memory_string(home + skipped);
    uint64_t number;
    for (char *rest = parts, *part; dir && (part = strsep(&rest, "/"));) {
        if (numbered_name_parse(part, TOMB_PREFIX, &number))
            dir = dir_of_tombstone(history, dir, number);
        else if (part[0] && strcmp(part, STORE_NAME) != 0)
            dir = dir_before(history, dir_name(history, dir, part), NULL);
    }
    free(parts);
    return dir;
}

void history_skim_after(struct history *history, int64_t time)
{
    history->skims_after = time;
}

bool history_walk_home(struct history *history, const char *home, const char *name,
                       row_visitor *visit, void *context)
{
    struct dir_history *dir = dir_of_home(history, home);
    if (!dir)
        return false;
    char *path = dir_path_at(history, dir, TIME_NOW);
    struct path_holders all = path_holders_of(history, path);
    struct path_holder alone = {dir, TIME_NOW};
    struct path_holders own = {&alone, 1};
    for (size_t i = all.count; i-- > 0;)
        if (all.list[i].dir == dir)
            own = (struct path_holders){all.list + i, all.count - i};
    struct lineage lineage = lineage_of(history, &own, name);
    free(all.list);
    free(path);
    return walk_lineage(history, lineage, GRAIN_VERSIONS, visit, context).has_history;
}
