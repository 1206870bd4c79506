/* Finds every name that a directory has, or has a history for. */
#include <errno.h>
#include <string.h>

#include "cli/base/path.h"
#include "cli/history/model.h"
#include "cli/logfile/segment.h"

struct name_search {
    struct history *history;
    struct dir_history *dir;
    size_t home;
    bool is_live;  /* that home is the directory itself */
    bool has_name; /* with `has_damage`: of the log that is being searched */
    bool has_damage;
};

static void note_unlisted(const struct name_search *search, const char *path, int error)
{
    if (error)
        search->dir->why_unlisted = explain_failure(search->history, path, error);
}

static void note_name(void *context, const struct stored_record *stored)
{
    struct name_search *search = context;
    const struct record *fields = &stored->record;
    if (fields->kind == RECORD_DAMAGE && !fields->name[0])
        search->has_damage = true;
    else
        dir_add_name(search->history, search->dir, fields->name)->has_own_log = true;
    search->has_name |= fields->name[0] != '\0';
}

static void note_segment_names(void *context, struct segment *segment)
{
    struct name_search *search = context;
    int error =
        segment_scan(segment, &(struct log_visitor){.record = note_name, .context = search});
    if (error == -EBADMSG)
        search->has_damage = true;
    else
        note_unlisted(search, log_file_path(segment_log(segment)), error);
}

/* For a name that was too long for a suffix, so that only its records tell it. */
static void search_log(struct name_search search, const char *file_name)
{
    struct dir_history *dir = search.dir;
    struct log_file *log = dir_open_log(search.history, dir, search.home, file_name, &dir->missing);
    struct log_visitor visitor = {
        .record = note_name, .segment = note_segment_names, .context = &search};
    dir->may_hide_logs = true;
    if (log)
        note_unlisted(&search, log_file_path(log), log_file_scan(log, &visitor));
    if (search.has_damage && !search.has_name)
        dir->why_unlisted = WHY_NAMES_DAMAGED;
}

static int note_entry(void *context, const char *name, unsigned char type)
{
    (void)type;
    struct name_search *search = context;
    struct dir_history *dir = search->dir;
    if (search->is_live && !name_is_history(name))
        dir_add_name(search->history, dir, name);
    if (!name_is_log(name) || strcmp(name, CATALOG_NAME) == 0)
        return 0;
    char stem[NAME_CAPACITY];
    text_copy(stem, strlen(name) - strlen(LOG_SUFFIX) + 1, name);
    if (name_is_history(stem))
        search_log(*search, name);
    else if (strcmp(stem, ".") != 0 && strcmp(stem, "..") != 0)
        dir_add_name(search->history, dir, stem)->has_own_log = true;
    return 0;
}

static void search_home(struct history *history, struct dir_history *dir, size_t home)
{
    const char *path = dir->homes.paths[home];
    struct name_search search = {history, dir, home,
                                 .is_live = dir->live_path && strcmp(path, dir->live_path) == 0};
    int error = path_list(path, note_entry, &search);
    dir->may_hide_logs |= error != 0;
    /* A store or a tombstone may be another user's, or have just been collected. */
    if (!name_is_history(path) || !error_is_about_path(error))
        note_unlisted(&search, path, error);
}

void dir_load_names(struct history *history, struct dir_history *dir)
{
    dir_load_catalogs(history, dir);
    for (size_t i = 0; !dir->has_all_names && i < dir->homes.count; i++)
        search_home(history, dir, i);
    dir->has_all_names = true;
}
