#include "cli/gc/leftovers.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>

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
    /* NFS grants no lease, and keeps a deleted file for whoever has it open. */
    bool can_tell = fd >= 0 && sys_file_system(fd) != NFS_SUPER_MAGIC;
    bool is_open = can_tell && !sys_is_unopened(fd, F_RDLCK);
    sys_close(fd);
    return is_open;
}

/* A tombstone may be named by a catalog in any home of the directory. */
static bool has_the_only_catalog(const char *home)
{
    if (home_is_entombed(home))
        return false;
    char *directory = home_directory(home);
    struct homes homes = homes_find(directory);
    bool is_only = !homes.error;
    for (size_t i = 0; i < homes.count; i++) {
        char *catalog = path_join(homes.paths[i], CATALOG_NAME);
        bool has_catalog = path_mode(catalog) != 0;
        bool is_this_home = strcmp(homes.paths[i], home) == 0;
        is_only &= has_catalog == is_this_home;
        free(catalog);
    }
    homes_release(&homes);
    free(directory);
    return is_only;
}

static bool is_leftover(const struct survey *survey, const char *name)
{
    uint64_t number;
    if (numbered_name_parse(name, BLOB_PREFIX, &number))
        return !numbers_have(&survey->blobs, number);
    if (numbered_name_parse(name, TOMBSTONE_PREFIX, &number)) {
        bool is_unnamed = !survey->is_partial && !numbers_have(&survey->tombstones, number);
        return is_unnamed && has_the_only_catalog(survey->home->path);
    }
    return name_has_prefix(name, TEMPORARY_PREFIX) || name_has_prefix(name, SPOILT_PREFIX);
}

static struct leftovers find_leftovers(const struct survey *survey, int64_t deadline,
                                       int64_t spoilt_deadline)
{
    struct leftovers leftovers = {0};
    /* A log of this user's that was not read may name any of them. */
    if (survey->error && failure_of(survey->error) != FAILURE_FOREIGN)
        return leftovers;
    for (size_t i = 0; i < survey->files.other_count; i++) {
        const char *name = survey->files.others[i];
        if (!is_leftover(survey, name))
            continue;
        struct leftover leftover = {path_join(survey->home->path, name), deadline};
        if (name_has_prefix(name, SPOILT_PREFIX))
            leftover.deadline = spoilt_deadline;
        /* Only the collector makes drafts, and there is one at a time. */
        if (name_has_prefix(name, DRAFT_PREFIX))
            leftover.deadline = INT64_MAX;
        ARRAY_PUSH(leftovers.list, leftovers.count, leftover);
    }
    return leftovers;
}

struct leftovers leftovers_to_collect(const struct survey *survey, int64_t cut)
{
    int64_t deadline = sys_now() - COLLECT_GRACE;
    /* A damaged log may have named them, and they may be all that its owner can still salvage. */
    if (survey->is_partial && cut < deadline)
        deadline = cut;
    return find_leftovers(survey, deadline, cut);
}

struct leftovers leftovers_to_erase(const struct survey *survey)
{
    return find_leftovers(survey, survey->is_partial ? 0 : sys_now() - ERASE_GRACE, 0);
}

size_t leftovers_delete(const struct leftovers *leftovers)
{
    size_t spoilt_count = 0;
    for (size_t i = 0; i < leftovers->count; i++) {
        const struct leftover *leftover = &leftovers->list[i];
        struct file_info info;
        if (path_stat(leftover->path, &info) != 0 || info.state.uid != own_uid())
            continue;
        if (info.changed <= leftover->deadline && !is_in_use(leftover->path))
            file_remove(leftover->path);
        else if (name_has_prefix(path_name(leftover->path), SPOILT_PREFIX))
            spoilt_count++;
    }
    return spoilt_count;
}

void leftovers_release(struct leftovers *leftovers)
{
    for (size_t i = 0; i < leftovers->count; i++)
        free(leftovers->list[i].path);
    free(leftovers->list);
    *leftovers = (struct leftovers){0};
}

int tombstone_delete(const char *home, uint64_t number)
{
    char *directory = home_directory(home);
    struct homes homes = home_is_entombed(home) ? (struct homes){0} : homes_find(directory);
    ARRAY_PUSH(homes.paths, homes.count, memory_string(home));
    int error = 0;
    for (size_t i = 0; i < homes.count && !error; i++) {
        char *path = numbered_path(homes.paths[i], TOMBSTONE_PREFIX, number);
        error = file_remove(path);
        free(path);
    }
    if (!error)
        error = homes.error;
    homes_release(&homes);
    free(directory);
    return error;
}
