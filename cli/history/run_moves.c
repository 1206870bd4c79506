#include "cli/history/run_moves.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "capture.h"
#include "cli/base/path.h"
#include "cli/base/strings.h"
#include "cli/history/directories.h"
#include "cli/history/model.h"
#include "cli/logfile/left_homes.h"
#include "cli/logfile/records.h"

/* Most directories that are missing were deleted, so the search for one must end soon. */
enum {
    LOGS_PER_GUESS = 8,
    PATHS_PER_RUN = 16,
    LEVELS_ABOVE_OLD_PATH = 3,
    DIRECTORIES_PER_TREE = 1500,
    DIRECTORIES_PER_COMMAND = 6000,
    GUESSES_PER_COMMAND = 2000,
};

struct neighbour {
    const char *path;
    int64_t birth;
    int64_t changed;
};

/* What one command has learnt of the live tree, for all the runs that it asks about. */
static struct {
    struct arena arena;
    struct strings births; /* of directories; TIME_NOW for a path that holds none */
    struct strings listed;
    struct neighbour *neighbours;
    size_t neighbour_count;
    size_t guess_count;
} live;

struct search {
    struct journal *journal;
    struct history *history;    /* or NULL until it is needed */
    struct numbers first_named; /* by directory, the first entry that leads there */
    struct strings tried;       /* old paths */
    size_t failure_count;
};

/* A directory that is not where the journal says, and where it may be. */
struct guess {
    const char *old_path;
    int64_t time; /* at which it was there */
    char *new_path;
    size_t score;
};

static bool names_log(const struct journal_entry *entry)
{
    return entry->kind == JOURNAL_LOG && entry->text[0] == '/';
}

static bool stands_since(const char *directory, int64_t time)
{
    int64_t *birth = strings_find(&live.births, directory);
    if (!birth) {
        struct file_info info;
        birth = strings_claim(&live.births, directory, arena_zeroed(&live.arena, sizeof *birth));
        bool is_there = path_stat(directory, &info) == 0 && S_ISDIR(info.state.mode);
        *birth = is_there ? info.state.ctime : TIME_NOW;
    }
    return *birth <= time;
}

static struct history *history_of(struct search *search)
{
    if (!search->history) {
        search->history = history_open();
        search->history->horizon = (int64_t)search->journal->run.id;
    }
    return search->history;
}

static void forget_history(struct search *search)
{
    numbers_release(&search->first_named);
    history_close(search->history);
    search->history = NULL;
}

/* Testing a guess. */

static struct dir_history *dir_of_log(struct search *search, const char *log, int64_t time)
{
    char *directory = path_parent(log);
    struct dir_history *dir = dir_at(history_of(search), directory, time);
    free(directory);
    return dir;
}

static const struct journal_entry *first_entry_for(struct search *search, struct dir_history *dir)
{
    const struct journal *journal = search->journal;
    bool is_known = numbers_count(&search->first_named) > 0;
    for (size_t i = 0; !is_known && i < journal->entry_count; i++) {
        struct journal_entry *entry = &journal->entries[i];
        if (names_log(entry))
            numbers_claim(&search->first_named,
                          (uintptr_t)dir_of_log(search, entry->text, entry->time), entry);
    }
    return numbers_find(&search->first_named, (uintptr_t)dir);
}

struct first_record {
    uint64_t run;
    int64_t time;
};

static void note_record(void *context, const struct stored_record *stored)
{
    struct first_record *first = context;
    if (stored->record.run == first->run)
        first->time = MIN(first->time, stored->record.time);
}

/* Whether the log that an entry names is the one at `log`. */
static bool log_fits(struct search *search, const struct journal_entry *entry, const char *log)
{
    struct dir_history *dir = dir_of_log(search, log, entry->time);
    char name[NAME_CAPACITY];
    log_name_format(name, path_name(log));
    struct first_record first = {search->journal->run.id, TIME_NOW};
    for (size_t i = 0; i < dir->homes.count; i++) {
        char *path = path_join(dir->homes.paths[i], name);
        scan_log_at(path, note_record, &first);
        free(path);
    }
    if (first.time == TIME_NOW)
        return false;
    /* Another of the run's directories has its records too, unless this was moved while it ran. */
    const struct journal_entry *other = first_entry_for(search, dir);
    bool is_same_path = strcmp(log, entry->text) == 0;
    return is_same_path || !other || (other->time > entry->time && first.time <= entry->time);
}

static size_t count_fitting_logs(struct search *search, const char *old_path, const char *new_path)
{
    size_t fitting = 0;
    for (size_t i = 0, tried = 0; i < search->journal->entry_count && tried < LOGS_PER_GUESS; i++) {
        const struct journal_entry *entry = &search->journal->entries[i];
        if (!names_log(entry) || !path_is_within(entry->text, old_path))
            continue;
        char *log = memory_format("%s%s", new_path, entry->text + strlen(old_path));
        fitting += log_fits(search, entry, log);
        tried++;
        free(log);
    }
    return fitting;
}

static void consider(struct search *search, struct guess *guess, const char *directory)
{
    if (left_homes_fetch(guess->old_path, directory))
        forget_history(search);
    size_t score = count_fitting_logs(search, guess->old_path, directory);
    if (score <= guess->score)
        return;
    free(guess->new_path);
    guess->new_path = memory_string(directory);
    guess->score = score;
}

/* Making guesses. */

static int add_neighbour(void *parent, const char *name, unsigned char type)
{
    if ((type != DT_DIR && type != DT_UNKNOWN) || name_is_history(name))
        return 0;
    char *path = path_join(parent, name);
    struct file_info info;
    if (path_stat(path, &info) == 0 && S_ISDIR(info.state.mode)) {
        struct neighbour found = {arena_string(&live.arena, path), info.state.ctime, info.changed};
        ARRAY_PUSH(live.neighbours, live.neighbour_count, found);
    }
    free(path);
    return live.neighbour_count >= DIRECTORIES_PER_COMMAND;
}

static void list_once(const char *directory)
{
    if (strings_add(&live.listed, directory))
        path_list(directory, add_neighbour, (void *)directory);
}

/* Nearest first. The root is left out, with all its system trees. */
static void survey_tree(const char *top)
{
    size_t next = live.neighbour_count;
    size_t limit = MIN(next + DIRECTORIES_PER_TREE, DIRECTORIES_PER_COMMAND);
    if (top[1] && next < limit)
        list_once(top);
    while (next < live.neighbour_count && live.neighbour_count < limit)
        list_once(live.neighbours[next++].path);
}

static void consider_neighbours(struct search *search, struct guess *guess, const char *here)
{
    survey_tree(here);
    char *above = memory_string(guess->old_path);
    for (int level = 0; level < LEVELS_ABOVE_OLD_PATH; level++) {
        path_climb(above);
        survey_tree(above);
    }
    free(above);
    for (size_t i = 0; i < live.neighbour_count && live.guess_count < GUESSES_PER_COMMAND; i++) {
        const struct neighbour *neighbour = &live.neighbours[i];
        /* A rename sets the ctime. A later birth means a copy, which counts only from within. */
        if (neighbour->birth > guess->time || neighbour->changed + CLOCK_TICK < guess->time)
            continue;
        live.guess_count++;
        consider(search, guess, neighbour->path);
    }
}

static void make_guesses(struct search *search, struct guess *guess)
{
    char *here = path_resolve(".", true);
    char *directory = memory_string(here ? here : "/");
    for (; directory[1]; path_climb(directory))
        if (strcmp(directory, guess->old_path) != 0)
            consider(search, guess, directory);
    if (!guess->new_path)
        consider_neighbours(search, guess, here ? here : "/");
    free(directory);
    free(here);
}

static void note_move(struct search *search, const struct guess *guess)
{
    char *text = memory_format("%s%s", guess->old_path, guess->new_path);
    /* If this fails, the next command searches again. */
    capture_journal_existing(search->journal->run.id, JOURNAL_MOVED, strlen(guess->old_path), text);
    journal_apply_move(search->journal, search->journal->entry_count, guess->old_path,
                       guess->new_path);
    forget_history(search);
    free(text);
}

static bool seek(struct search *search, const char *old_path, int64_t time)
{
    if (search->failure_count >= PATHS_PER_RUN || !strings_add(&search->tried, old_path))
        return false;
    /* What has the path now may be a copy, with all the logs. */
    bool is_replaced = S_ISDIR(path_mode(old_path));
    if (is_replaced && count_fitting_logs(search, old_path, old_path))
        return false;
    struct guess guess = {.old_path = old_path, .time = time};
    make_guesses(search, &guess);
    if (guess.new_path)
        note_move(search, &guess);
    else
        search->failure_count++;
    free(guess.new_path);
    return guess.score > 0;
}

/* Seeks each directory on the way to the log that went without a record, outermost first. */
static bool follow_entry(struct search *search, const struct journal_entry *entry)
{
    char *path = path_parent(entry->text);
    bool has_moved = false;
    bool is_settled = stands_since(path, entry->time);
    const char *rest = path;
    for (char part[PART_CAPACITY]; !is_settled && path_step(&rest, part);) {
        char *prefix = memory_format("%.*s", (int)(rest - path), path);
        if (!stands_since(prefix, entry->time)) {
            const struct dir_history *dir = dir_at(history_of(search), prefix, entry->time);
            bool was_removed = dir->end_record != NULL;
            bool was_renamed = dir->live_path && stands_since(dir->live_path, entry->time);
            has_moved = !was_removed && !was_renamed && seek(search, prefix, entry->time);
            is_settled = was_removed || has_moved;
        }
        free(prefix);
    }
    free(path);
    return has_moved;
}

void run_follow_moves(struct journal *journal)
{
    struct search search = {.journal = journal};
    for (size_t i = 0; i < journal->entry_count; i++)
        /* A directory within one that was moved may have been moved too. */
        while (names_log(&journal->entries[i]) && follow_entry(&search, &journal->entries[i]))
            continue;
    forget_history(&search);
    strings_release(&search.tried);
}
