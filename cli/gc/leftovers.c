#include "cli/gc/leftovers.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/homes.h"

/* A blob is made just before the record that names it, and its maker may have been stopped. */
#define COLLECT_GRACE (NANOS_PER_SECOND * 60 * 60)
#define ERASE_GRACE (NANOS_PER_SECOND * 2)

static bool is_in_use(const char *path)
{
    struct file_info info;
    int fd = history_file_open(path, &info);
    bool is_open = fd >= 0 && !sys_is_unopened(fd, F_RDLCK);
    sys_close(fd);
    return is_open;
}

/* A tombstone may be named by a catalog in any home of the directory. */
static bool has_the_only_catalog(const struct place *place)
{
    if (place->is_entombed)
        return false;
    struct homes homes = homes_find(place->directory);
    bool is_only = !homes.error;
    for (size_t i = 0; i < homes.count; i++) {
        struct file_info info;
        char *catalog = path_join(homes.paths[i], CATALOG_NAME);
        is_only &= (path_stat(catalog, &info) == 0) == (strcmp(homes.paths[i], place->home) == 0);
        free(catalog);
    }
    homes_release(&homes);
    return is_only;
}

static bool is_unwanted(const struct tally *tally, const char *name)
{
    uint64_t number;
    if (numbered_name_parse(name, BLOB_PREFIX, &number))
        return !numbers_have(&tally->blobs, number);
    if (numbered_name_parse(name, TOMB_PREFIX, &number))
        return !tally->is_partial && !numbers_have(&tally->tombs, number) &&
               has_the_only_catalog(tally->place);
    return name_has_prefix(name, TEMPORARY_PREFIX);
}

/* Deletes what was last touched by `settled`, and returns the count of spoilt logs that stay. */
static size_t delete_leftovers(const struct tally *tally, int64_t settled, int64_t spoilt_cut)
{
    size_t spoilt_count = 0;
    /* A log of this user's that was not read may name any of them. */
    if (tally->error && tally->error != -EPERM)
        return 0;
    for (size_t i = 0; i < tally->files.other_count; i++) {
        const char *name = tally->files.others[i];
        bool is_spoilt = name_has_prefix(name, SPOILT_PREFIX);
        if (!is_spoilt && !is_unwanted(tally, name))
            continue;
        char *path = path_join(tally->place->home, name);
        struct file_info info;
        if (path_stat(path, &info) == 0 && info.state.uid == geteuid()) {
            bool is_due = name_has_prefix(name, DRAFT_PREFIX) ||
                          info.changed <= (is_spoilt ? spoilt_cut : settled);
            if (is_due && !is_in_use(path))
                file_remove(path);
            else
                spoilt_count += is_spoilt;
        }
        free(path);
    }
    return spoilt_count;
}

void leftovers_collect(const struct tally *tally, int64_t cut)
{
    int64_t settled = sys_now() - COLLECT_GRACE;
    /* A damaged log may have named them, and they may be all that its owner can still salvage. */
    if (tally->is_partial && cut < settled)
        settled = cut;
    delete_leftovers(tally, settled, cut);
}

size_t leftovers_erase(const struct tally *tally)
{
    return delete_leftovers(tally, tally->is_partial ? 0 : sys_now() - ERASE_GRACE, 0);
}

int tomb_delete(const struct place *place, uint64_t number)
{
    struct homes homes = place->is_entombed ? (struct homes){0} : homes_find(place->directory);
    ARRAY_PUSH(homes.paths, homes.count, memory_string(place->home));
    int error = 0;
    for (size_t i = 0; i < homes.count && !error; i++) {
        char *path = numbered_path(homes.paths[i], TOMB_PREFIX, number);
        error = file_remove(path);
        free(path);
    }
    error = error ? error : homes.error;
    homes_release(&homes);
    return error;
}
