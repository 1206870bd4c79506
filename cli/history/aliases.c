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
    int64_t held; /* the last time when one of the names, or a backup, is known to have had it */
    int64_t left; /* the last time at which it was renamed away, or 0 */
    struct sighting *sightings;
};

enum sighting_kind {
    SIGHTING_BIRTH,
    SIGHTING_ALIVE,
    SIGHTING_DEATH, /* it lost its last name, and its id is free from then on */
};

struct sighting {
    int64_t time;
    enum sighting_kind kind;
    struct sighting *next;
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

static void note_sighting(struct aliases *aliases, uint64_t id, int64_t time,
                          enum sighting_kind kind)
{
    struct aliased_file *file = numbers_find(&aliases->files, id);
    struct sighting *sighting = arena_zeroed(&aliases->arena, sizeof *sighting);
    *sighting = (struct sighting){time, kind, file->sightings};
    file->sightings = sighting;
}

/* A rename counts as away until following it shows otherwise, so that doubt erases less. */
void aliases_add_record(struct aliases *aliases, const struct record *record)
{
    if (record->kind == RECORD_CREATE)
        numbers_add(&aliases->creations, (uint64_t)record->time);
    if (!is_file(record))
        return;
    uint64_t id = record->before.id;
    note_file(aliases, id, record->time, record->kind == RECORD_RENAME_FROM ? record->time : 0);
    if (numbers_have(&aliases->creations, (uint64_t)record->previous))
        note_sighting(aliases, id, record->previous, SIGHTING_BIRTH);
    bool takes_name = record->kind == RECORD_REMOVE || record->kind == RECORD_RENAME_TO;
    if (takes_name && record->before.nlink == 1)
        note_sighting(aliases, id, record->time, SIGHTING_DEATH);
    else if (record_changes_name(record->kind) || (record->flags & FLAG_BEGINS_SAVE))
        note_sighting(aliases, id, record->time, SIGHTING_ALIVE);
}

void aliases_note_path(struct aliases *aliases, const char *path)
{
    struct file_info info;
    if (path_stat(path, &info) == 0 && S_ISDIR(info.state.mode)) {
        aliases->may_reuse_ids |= !info.state.ctime;
    } else if (strcmp(path, "/") != 0) {
        char *parent = path_parent(path);
        aliases_note_path(aliases, parent);
        free(parent);
    }
}

void aliases_add_live(struct aliases *aliases, uint64_t id)
{
    note_file(aliases, id, INT64_MAX, 0);
    note_sighting(aliases, id, INT64_MAX, SIGHTING_ALIVE);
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
        strings_add(&search->aliases->names, pair->name->text);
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
    note_sighting(aliases, fields_of(pair)->before.id, fields->time, SIGHTING_ALIVE);
    if (fields->kind == RECORD_RENAME_TO && numbers_add(&aliases->followed, (uint64_t)fields->time))
        ARRAY_PUSH(search->origins, search->origin_count, pair);
}

/* What a name held before a file was last renamed away from it is the past of that other file. */
static void follow_earlier_name(struct search *search, const struct loaded_record *origin)
{
    for (struct loaded_record *record = origin->prev; record; record = record->prev) {
        if (moves_file(search->history, record) && time_renamed_away(search, record))
            break;
        /* A record is known for the first of its file only once the one before it is. */
        if (record->prev && fields_of(record->prev)->kind == RECORD_CREATE)
            aliases_add_record(search->aliases, fields_of(record->prev));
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

/* False if the file's nearest sightings show that it had died by then, and was not yet born again.
 */
static bool was_alive_at(const struct aliased_file *file, int64_t time)
{
    const struct sighting *before = NULL;
    const struct sighting *after = NULL;
    for (const struct sighting *each = file->sightings; each; each = each->next) {
        if (each->time < time && (!before || each->time > before->time))
            before = each;
        if (each->time >= time && (!after || each->time < after->time))
            after = each;
    }
    if (!before && !after)
        return true;
    return (before && before->kind != SIGHTING_DEATH) || (after && after->kind != SIGHTING_BIRTH);
}

/* Without times of birth an id is only an inode number, so something must tie the record to it. */
static bool is_about(const struct aliases *aliases, const struct aliased_file *file,
                     const struct record *record)
{
    if (!aliases->may_reuse_ids)
        return true;
    bool is_tied =
        record->before.nlink > 1 || !record->name[0] || strings_have(&aliases->names, record->name);
    return is_tied && was_alive_at(file, record->time);
}

bool aliases_cover(const struct aliases *aliases, const struct record *record)
{
    const struct aliased_file *file =
        is_file(record) ? numbers_find(&aliases->files, record->before.id) : NULL;
    if (!file || !is_about(aliases, file, record))
        return false;
    return !is_renamed_away(file) || record->time <= file->left;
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
    numbers_release(&aliases->creations);
    strings_release(&aliases->homes);
    strings_release(&aliases->names);
    arena_release(&aliases->arena);
}
