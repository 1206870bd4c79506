#include "cli/logfile/home_files.h"

#include <stdlib.h>
#include <string.h>

#include "cli/base/files.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/records.h"

struct lister {
    const char *home;
    struct home_files files;
};

static int list_file(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct lister *lister = context;
    struct home_files *files = &lister->files;
    if (!name_is_history(name) || name_is_store(name))
        return 0;
    if (!name_is_log(name)) {
        ARRAY_PUSH(files->others, files->other_count, arena_string(&files->strings, name));
        return 0;
    }
    bool is_root = strcmp(lister->home, "/") == 0;
    char *path = arena_format(&files->strings, "%s/%s", is_root ? "" : lister->home, name);
    ARRAY_PUSH(files->logs, files->log_count, path);
    if (strcmp(name, CATALOG_NAME) == 0) {
        files->logs[files->log_count - 1] = files->logs[0];
        files->logs[0] = path;
    }
    return 0;
}

static void note_failure(struct home_files *files, int error)
{
    if (!files->error && !failure_is_out_of_reach(failure_of(error)))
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

struct home_files home_list(const struct home *home)
{
    if (home->error)
        return (struct home_files){.error = home->error};
    struct lister lister = {.home = home->path};
    if (home->only_name) {
        char log[NAME_CAPACITY];
        log_name_format(log, home->only_name);
        list_if_present(&lister, CATALOG_NAME);
        list_if_present(&lister, log);
    } else {
        note_failure(&lister.files, path_list(home->path, list_file, &lister));
    }
    return lister.files;
}

void home_files_release(struct home_files *files)
{
    free(files->logs);
    free(files->others);
    arena_release(&files->strings);
    *files = (struct home_files){0};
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

static int gravity(int error)
{
    enum failure failure = failure_of(error);
    if (failure == FAILURE_NONE)
        return 0;
    if (failure == FAILURE_FOREIGN)
        return 1;
    if (failure_is_lasting(failure))
        return 2;
    /* A log that was listed and is now absent has been moved, with records that were not seen. */
    return failure == FAILURE_ABSENT ? 3 : 4;
}

int home_graver_error(int first, int second)
{
    return gravity(second) > gravity(first) ? second : first;
}

int home_scan(const struct home *home, const struct home_files *files, weighed_visitor *visit,
              void *context)
{
    struct weighing weighing = {home->only_name, {0}, visit, context};
    int worst = files->error;
    for (size_t i = 0; i < files->log_count; i++)
        worst = home_graver_error(worst, scan_log_at(files->logs[i], weigh, &weighing));
    numbers_release(&weighing.blobs);
    return worst;
}

bool home_stat_live(const struct home *home, const char *name, struct file_info *info)
{
    if (home_is_entombed(home->path))
        return false;
    char *directory = home_directory(home->path);
    char *path = path_join(directory, name);
    bool exists = path_stat(path, info) == 0;
    free(path);
    free(directory);
    return exists;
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

uint64_t home_space(const struct home *home)
{
    struct home_files files = home_list(home);
    uint64_t space = 0;
    if (home->only_name) {
        home_scan(home, &files, add_space, &space);
    } else {
        for (size_t i = 0; i < files.log_count; i++)
            space += own_space(files.logs[i]);
    }
    for (size_t i = 0; i < files.other_count; i++) {
        char *path = path_join(home->path, files.others[i]);
        space += own_space(path);
        free(path);
    }
    home_files_release(&files);
    return space;
}
