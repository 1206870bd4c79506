#include "cli/logfile/home_files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "cli/base/files.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/records.h"
#include "hash.h"

struct tomb_name {
    uint64_t number;
    UT_hash_handle hh;
    char name[];
};

static void learn_tomb_name(void *context, const struct stored_record *stored)
{
    struct tomb_name **names = context;
    if (!(stored->record.flags & FLAG_TOMB))
        return;
    size_t size = strlen(stored->record.name) + 1;
    struct tomb_name *tomb = memory_zeroed(sizeof *tomb + size);
    tomb->number = stored->record.number;
    memcpy(tomb->name, stored->record.name, size);
    HASH_ADD(hh, *names, number, sizeof tomb->number, tomb);
}

static const char *name_of_tomb(const char *home, const char *directory, uint64_t number)
{
    static struct tomb_name *names;
    static struct numbers scanned;
    if (numbers_add(&scanned, hash_string(home, 0))) {
        scan_catalog(home, learn_tomb_name, &names);
        struct homes homes = homes_find(directory);
        for (size_t i = 0; i < homes.count; i++)
            if (numbers_add(&scanned, hash_string(homes.paths[i], 0)))
                scan_catalog(homes.paths[i], learn_tomb_name, &names);
        homes_release(&homes);
    }
    struct tomb_name *tomb;
    HASH_FIND(hh, names, &number, sizeof number, tomb);
    return tomb ? tomb->name : "(removed)";
}

char *place_path(const struct place *place, const char *name)
{
    char *path = memory_string(place->directory);
    const char *slash = place->is_entombed ? strstr(place->home, "/" TOMB_PREFIX) : NULL;
    for (; slash; slash = strchr(slash + 1, '/')) {
        char *part = memory_format("%.*s", (int)strcspn(slash + 1, "/"), slash + 1);
        char *holder = memory_format("%.*s", (int)(slash - place->home), place->home);
        uint64_t number;
        bool is_tomb = numbered_name_parse(part, TOMB_PREFIX, &number);
        if (strcmp(part, STORE_NAME) != 0) {
            char *longer = path_join(path, is_tomb ? name_of_tomb(holder, path, number) : part);
            free(path);
            path = longer;
        }
        free(holder);
        free(part);
    }
    char *whole = name[0] ? path_join(path, name) : memory_string(path);
    free(path);
    return whole;
}

struct lister {
    const char *home;
    struct place_files files;
};

static int list_file(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct lister *lister = context;
    struct place_files *files = &lister->files;
    if (!name_is_history(name) || strcmp(name, STORE_NAME) == 0)
        return 0;
    if (!name_is_log(name)) {
        ARRAY_PUSH(files->others, files->other_count, arena_string(&files->strings, name));
        return 0;
    }
    char *path = arena_format(&files->strings, "%s/%s", lister->home[1] ? lister->home : "", name);
    ARRAY_PUSH(files->logs, files->log_count, path);
    if (strcmp(name, CATALOG_NAME) == 0) {
        files->logs[files->log_count - 1] = files->logs[0];
        files->logs[0] = path;
    }
    return 0;
}

/* What is gone, or out of this user's reach, holds none of their history. */
static void note_failure(struct place_files *files, int error)
{
    if (!files->error && !error_is_about_path(error))
        files->error = error;
}

static void list_if_present(struct lister *lister, const char *name)
{
    struct file_info info;
    char *path = path_join(lister->home, name);
    int error = path_stat(path, &info);
    note_failure(&lister->files, error);
    if (!error)
        list_file(lister, name, 0);
    free(path);
}

struct place_files place_list(const struct place *place)
{
    if (place->error)
        return (struct place_files){.error = place->error};
    struct lister lister = {.home = place->home};
    if (place->only_name) {
        char log[NAME_CAPACITY];
        log_name_format(log, place->only_name);
        list_if_present(&lister, CATALOG_NAME);
        list_if_present(&lister, log);
    } else {
        note_failure(&lister.files, path_list(place->home, list_file, &lister));
    }
    return lister.files;
}

void place_files_release(struct place_files *files)
{
    free(files->logs);
    free(files->others);
    arena_release(&files->strings);
    *files = (struct place_files){0};
}

struct weighing {
    const char *only_name;
    struct numbers blobs; /* one that is shared weighs only once */
    weighed_visitor *visit;
    void *context;
};

static void weigh(void *context, const struct stored_record *stored)
{
    struct weighing *weighing = context;
    const struct record *record = &stored->record;
    if (weighing->only_name && strcmp(record->name, weighing->only_name) != 0)
        return;
    uint64_t space = record_space(stored);
    if ((record->flags & FLAG_BLOB) && numbers_add(&weighing->blobs, record->number))
        space += record_blob_space(stored);
    weighing->visit(weighing->context, stored, space);
}

int place_scan(const struct place *place, const struct place_files *files, weighed_visitor *visit,
               void *context)
{
    struct weighing weighing = {place->only_name, {0}, visit, context};
    int worst = files->error;
    for (size_t i = 0; i < files->log_count; i++) {
        int error = scan_log_at(files->logs[i], weigh, &weighing);
        if (error && (!worst || worst == -EPERM || !failure_is_lasting(failure_of(error))))
            worst = error;
    }
    numbers_release(&weighing.blobs);
    return worst;
}

static void add_space(void *context, const struct stored_record *stored, uint64_t space)
{
    if (stored->record.kind != RECORD_FLOOR)
        *(uint64_t *)context += space;
}

static uint64_t own_space(const char *path)
{
    struct file_info info;
    return path_stat(path, &info) == 0 && info.state.uid == own_uid() ? file_space(&info) : 0;
}

uint64_t place_space(const struct place *place)
{
    struct place_files files = place_list(place);
    uint64_t space = 0;
    if (place->only_name)
        place_scan(place, &files, add_space, &space);
    for (size_t i = 0; !place->only_name && i < files.log_count; i++)
        space += own_space(files.logs[i]);
    for (size_t i = 0; i < files.other_count; i++) {
        char *path = path_join(place->home, files.others[i]);
        space += own_space(path);
        free(path);
    }
    place_files_release(&files);
    return space;
}
