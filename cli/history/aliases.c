#include "cli/history/aliases.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/base/strings.h"
#include "cli/history/model.h"
#include "cli/history/renames.h"
#include "cli/logfile/log_file.h"

struct aliased_file {
    int64_t
        held; /* the last time at which one of the names, or a backup, is known to have had it */
    int64_t left; /* the last time at which it was renamed away, or 0 */
};

static bool is_file(const struct record *record)
{
    return record->before.mode && !S_ISDIR(record->before.mode);
}

static bool is_renamed_away(const struct aliased_file *file)
{
    return file->left >= file->held;
}

static void note_file(struct aliases *aliases, uint64_t id, int64_t held, int64_t left)
{
    struct aliased_file *file = numbers_find(&aliases->files, id);
    if (!file)
        file = numbers_claim(&aliases->files, id, arena_zeroed(&aliases->arena, sizeof *file));
    file->held = MAX(file->held, held);
    file->left = MAX(file->left, left);
}

/* A rename counts as away until following it shows otherwise, so that doubt erases less. */
void aliases_add_record(struct aliases *aliases, const struct record *record)
{
    if (is_file(record))
        note_file(aliases, record->before.id, record->time,
                  record->kind == RECORD_RENAME_FROM ? record->time : 0);
}

void aliases_add_live(struct aliases *aliases, uint64_t id)
{
    note_file(aliases, id, INT64_MAX, 0);
}

/* As in notes.~12~ */
static bool is_numbered_suffix(const char *suffix)
{
    if (strncmp(suffix, ".~", 2) != 0)
        return false;
    size_t digits = strspn(suffix + 2, "0123456789");
    return digits && strcmp(suffix + 2 + digits, "~") == 0;
}

static bool is_backup_name(const char *name, const char *original)
{
    static const char *const SUFFIXES[] = {"~",     ".bak",  ".backup",     ".old",
                                           ".orig", ".save", "___jb_old___"};
    size_t length = strlen(original);
    bool is_hidden = name[0] == '.' && strncmp(name, original, length) != 0;
    if (strncmp(name + is_hidden, original, length) != 0)
        return false;
    const char *suffix = name + is_hidden + length;
    for (size_t i = 0; i < sizeof SUFFIXES / sizeof *SUFFIXES; i++)
        if (strcmp(suffix, SUFFIXES[i]) == 0)
            return true;
    return is_numbered_suffix(suffix);
}

struct search {
    struct aliases *aliases;
    struct history *history;
    struct loaded_record **origins; /* renames whose earlier names have yet to be gone through */
    size_t origin_count;
};

static struct loaded_record *find_pair(struct search *search, struct loaded_record *record)
{
    struct loaded_record *pair = record_pair(search->history, record);
    if (pair) {
        char *home = path_parent(log_file_path(pair->stored.log));
        strings_add(&search->aliases->homes, home);
        free(home);
    }
    return pair;
}

/* The first record after `arrival` that writes to its file or takes it from that name, or NULL. */
static struct loaded_record *next_use(struct history *history, struct loaded_record *arrival)
{
    for (struct loaded_record *record = arrival->next; record; record = record->next) {
        bool writes =
            record_changes_content(fields_of(record)->kind) && record_is_change(history, record);
        if (writes || record->folded || record_takes(history, record))
            return record;
    }
    return NULL;
}

/*
 * When the file that `move` took from its name began a history of its own, or 0 if it never did. A
 * backup has none: it has a backup's name, or was exchanged out, and nothing writes to it.
 */
static int64_t time_renamed_away(struct search *search, struct loaded_record *move)
{
    const struct name_history *original = move->name;
    for (;;) {
        struct loaded_record *arrival = find_pair(search, move);
        if (!arrival)
            return record_time(move);
        if (arrival->name == original)
            return 0;
        bool is_exchanged_out = fields_of(move)->kind == RECORD_EXCHANGE && move->name == original;
        if (!is_exchanged_out && !is_backup_name(arrival->name->text, original->text))
            return record_time(move);
        struct loaded_record *use = next_use(search->history, arrival);
        if (use && !record_takes(search->history, use))
            return record_time(move);
        if (!use || !record_moves(search->history, use))
            return 0;
        move = use;
    }
}

static bool moves_file(struct history *history, struct loaded_record *record)
{
    return is_file(fields_of(record)) && record_moves(history, record);
}

/* Notes the files that a record sent to another name, or brought from one. */
static void follow_record(struct search *search, struct loaded_record *record)
{
    struct aliases *aliases = search->aliases;
    const struct record *fields = fields_of(record);
    struct loaded_record *pair = find_pair(search, record);
    int64_t just_after = fields->time + 1;
    if (moves_file(search->history, record)) {
        int64_t left = time_renamed_away(search, record);
        note_file(aliases, fields->before.id, left ? fields->time : just_after, left);
    }
    if (!pair || !is_file(fields_of(pair)) || !record_brings(search->history, record))
        return;
    note_file(aliases, fields_of(pair)->before.id, just_after, 0);
    if (fields->kind == RECORD_RENAME_TO && numbers_add(&aliases->followed, (uint64_t)fields->time))
        ARRAY_PUSH(search->origins, search->origin_count, pair);
}

/* What a name held before a file was last renamed away from it is the past of that other file. */
static void follow_earlier_name(struct search *search, const struct loaded_record *origin)
{
    for (struct loaded_record *record = origin->prev; record; record = record->prev) {
        if (moves_file(search->history, record) && time_renamed_away(search, record))
            break;
        aliases_add_record(search->aliases, fields_of(record));
        follow_record(search, record);
    }
}

void aliases_follow(struct aliases *aliases, struct home_reader *reader, const char *name)
{
    const struct name_history *own = home_name(reader, name);
    struct search search = {.aliases = aliases, .history = reader->history};
    for (struct loaded_record *record = own ? own->first : NULL; record; record = record->next)
        follow_record(&search, record);
    for (size_t i = 0; i < search.origin_count; i++)
        follow_earlier_name(&search, search.origins[i]);
    free(search.origins);
}

bool aliases_cover(const struct aliases *aliases, const struct record *record)
{
    const struct aliased_file *file =
        is_file(record) ? numbers_find(&aliases->files, record->before.id) : NULL;
    return file && (!is_renamed_away(file) || record->time <= file->left);
}

struct file_count {
    const struct aliases *aliases;
    size_t count;
};

static void count_if_renamed_away(void *context, uint64_t id)
{
    struct file_count *files = context;
    files->count += is_renamed_away(numbers_find(&files->aliases->files, id));
}

size_t aliases_count_renamed_away(const struct aliases *aliases)
{
    struct file_count files = {aliases, 0};
    numbers_each(&aliases->files, count_if_renamed_away, &files);
    return files.count;
}

void aliases_release(struct aliases *aliases)
{
    numbers_release(&aliases->files);
    numbers_release(&aliases->followed);
    strings_release(&aliases->homes);
    arena_release(&aliases->arena);
}
