#include "cli/gc/kindred.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/path.h"
#include "cli/base/progress.h"
#include "cli/gc/scope.h"
#include "cli/history/past_homes.h"
#include "cli/logfile/failure.h"
#include "cli/logfile/records.h"

enum {
    SMALLEST_DATABASE_PAGE = 512
};

enum kinship {
    KIN_NONE,
    KIN_OF_DATABASE,
    KIN_OF_EDITOR,
    KIN_COPY,
};

static const struct {
    const char *prefix;
    const char *suffix; /* a pattern */
    enum kinship kinship;
} FORMS[] = {
    {"", "-@(journal|wal|shm|mj+([0-9A-F]))", KIN_OF_DATABASE},
    {"", "@(~|.~+([0-9])~|___jb_@(old|tmp)___)", KIN_OF_EDITOR},
    {".", "@(~|.sw[a-px]|.un~|.kate-swp)", KIN_OF_EDITOR},
    {"", ".sw[nopx]", KIN_OF_EDITOR}, /* for a name that begins with a dot; .swf is no such file */
    {"#", "#", KIN_OF_EDITOR},
    {"", ".@(bak|backup|old|orig|save|copy|tmp)?(.*)", KIN_COPY},
    {".", ".@(bak|backup|old|orig|save|copy|tmp)?(.*)", KIN_COPY},
};

static enum kinship kinship_of(const char *name, const char *original)
{
    for (size_t i = 0; i < sizeof FORMS / sizeof *FORMS; i++) {
        size_t start = strlen(FORMS[i].prefix);
        size_t length = strlen(original);
        if (strncmp(name, FORMS[i].prefix, start) == 0 &&
            strncmp(name + start, original, length) == 0 &&
            fnmatch(FORMS[i].suffix, name + start + length, FNM_EXTMATCH) == 0)
            return FORMS[i].kinship;
    }
    return KIN_NONE;
}

struct search {
    struct kindred *kindred;
    const char *path;
    char *directory;
    struct strings names;
    int64_t last_seen; /* with `last_size`: the file's newest record */
    uint64_t last_size;
    bool is_database;
};

static void note_name(struct search *search, const char *name)
{
    if (kinship_of(name, path_name(search->path)))
        strings_add(&search->names, name);
}

static int note_entry(void *search, const char *name, unsigned char type)
{
    (void)type;
    size_t length = strlen(name) - (name_is_log(name) ? strlen(LOG_SUFFIX) : 0);
    char stem[NAME_CAPACITY];
    text_copy(stem, length + 1, name);
    note_name(search, stem);
    return 0;
}

static void note_record(void *context, const struct stored_record *stored)
{
    struct search *search = context;
    const struct record *record = &stored->record;
    note_name(search, record->name);
    if (record->time > search->last_seen && record->before.size &&
        strcmp(record->name, path_name(search->path)) == 0) {
        search->last_seen = record->time;
        search->last_size = record->before.size;
    }
}

static int search_homes(struct search *search)
{
    struct homes homes = homes_ever(search->directory);
    int error = homes.error;
    for (size_t i = 0; i < homes.count && !error; i++) {
        error = path_list(homes.paths[i], note_entry, search);
        if (!error)
            error = scan_catalog(homes.paths[i], note_record, search);
        /* Such a home is reported where the file's own history is sought. */
        if (failure_is_lasting(failure_of(error)))
            error = 0;
    }
    homes_release(&homes);
    return error;
}

/* "diary-journal" may be someone's own file. Of a deleted database, its size is the sign. */
static int judge_database(struct search *search)
{
    static const char MAGIC[] = "SQLite format 3";
    if (!S_ISREG(path_mode(search->path))) {
        search->is_database = search->last_size && search->last_size % SMALLEST_DATABASE_PAGE == 0;
        return 0;
    }
    char head[sizeof MAGIC] = "";
    int fd = sys_open(AT_FDCWD, search->path, O_RDONLY | O_NONBLOCK, 0);
    int result = fd < 0 ? fd : (int)sys_read_at(fd, head, sizeof head, 0);
    sys_close(fd);
    search->is_database = memcmp(head, MAGIC, sizeof MAGIC) == 0;
    return result < 0 && !failure_is_lasting(failure_of(result)) ? result : 0;
}

static void sort_name(void *context, const char *name)
{
    const struct search *search = context;
    enum kinship kinship = kinship_of(name, path_name(search->path));
    char *path = path_join(search->directory, name);
    if (kinship == KIN_COPY)
        strings_add(&search->kindred->copies, path);
    else if (kinship == KIN_OF_EDITOR || search->is_database)
        strings_add(&search->kindred->by_products, path);
    free(path);
}

/*
 * Vim, Neovim and Emacs can keep such files in a folder of their own. They name each after the
 * whole path, with % or ! for the slashes.
 */
static const char *flat_part(const char *name)
{
    name += name[0] == '#';
    return name[0] == '%' || name[0] == '!' ? name : NULL;
}

struct flat_search {
    struct strings *paths;
    struct tombstones tombstones;
    const char *home;
};

static void note_flat_name(struct flat_search *search, const char *name)
{
    if (!flat_part(name))
        return;
    char *path = home_user_path(&search->tombstones, search->home, name);
    strings_add(search->paths, path);
    free(path);
}

static void note_flat_record(void *search, const struct stored_record *stored)
{
    note_flat_name(search, stored->record.name);
}

static int find_flat_paths(struct strings *paths)
{
    struct scope scope = {0};
    struct flat_search search = {.paths = paths};
    int error = 0;
    scope_add_known(&scope);
    for (size_t i = 0; i < scope.count; i++) {
        progress_show("Searching", i, scope.count);
        search.home = scope.homes[i].path;
        struct home_files files = home_list(&scope.homes[i]);
        error = home_graver_error(error, files.error);
        for (size_t j = 0; j < files.log_count; j++)
            if (log_is_catalog(files.logs[j]) || flat_part(path_name(files.logs[j])))
                error =
                    home_graver_error(error, scan_log_at(files.logs[j], note_flat_record, &search));
        home_files_release(&files);
    }
    tombstones_release(&search.tombstones);
    scope_release(&scope);
    return failure_of(error) == FAILURE_FAILING ? error : 0;
}

static void sort_flat_path(void *context, const char *candidate)
{
    const struct search *search = context;
    const char *name = flat_part(path_name(candidate));
    char separator = name[0];
    for (const char *at = search->path; *at; at++, name++)
        if (*name != (*at == '/' ? separator : *at))
            return;
    if (fnmatch("?(~|.~+([0-9])~|.sw[k-px]|#)", name, FNM_EXTMATCH) == 0)
        strings_add(&search->kindred->by_products, candidate);
}

int kindred_find(struct kindred *kindred, const char *path)
{
    if (!path_name(path)[0])
        return 0;
    struct search search = {.kindred = kindred, .path = path, .directory = path_parent(path)};
    int error = search_homes(&search);
    if (!error)
        error = judge_database(&search);
    strings_each(&search.names, sort_name, &search);
    if (!error && !kindred->has_flat_paths)
        error = find_flat_paths(&kindred->flat_paths);
    kindred->has_flat_paths |= !error;
    strings_each(&kindred->flat_paths, sort_flat_path, &search);
    strings_release(&search.names);
    free(search.directory);
    return error;
}

void kindred_release(struct kindred *kindred)
{
    strings_release(&kindred->by_products);
    strings_release(&kindred->copies);
    strings_release(&kindred->flat_paths);
    kindred->has_flat_paths = false;
}
