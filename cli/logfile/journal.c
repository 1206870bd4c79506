#include "cli/logfile/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <glob.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/base/processes.h"
#include "cli/logfile/journal_steps.h"
#include "cli/logfile/log_file.h"
#include "journal_format.h"
#include "layout.h"

enum {
    STAT_LINE_CAPACITY = 1024,
    STAT_NAME_FIELD = 2,
    STAT_START_TIME_FIELD = 22,
};

/* -ENOENT if this user has no such file. */
static int open_in_runs_of(const char *state, const char *name, struct file_info *info)
{
    if (!state)
        return -ENOENT;
    char *path = memory_format("%s/" RUNS_DIRECTORY "/%s", state, name);
    int fd = history_file_open(path, info);
    free(path);
    return fd == -EPERM || fd == -ENOTDIR ? -ENOENT : fd;
}

static int open_in_runs(const char *name, struct file_info *info)
{
    return open_in_runs_of(layout_state_directory(false), name, info);
}

int journal_count(uint64_t *count)
{
    struct file_info info;
    int fd = open_in_runs(RUN_INDEX_NAME, &info);
    sys_close(fd);
    *count = fd < 0 ? 0 : info.state.size / RUN_INDEX_ENTRY_SIZE;
    return fd < 0 && fd != -ENOENT ? fd : 0;
}

uint64_t journal_newest_number(void)
{
    uint64_t count;
    journal_count(&count);
    return count;
}

static int read_index(uint64_t number, struct run_index_entry *entry)
{
    struct file_info info;
    int fd = open_in_runs(RUN_INDEX_NAME, &info);
    if (fd < 0)
        return fd;
    bool is_listed = number && number <= info.state.size / sizeof *entry;
    ssize_t length =
        is_listed ? sys_read_at(fd, entry, sizeof *entry, (number - 1) * sizeof *entry) : 0;
    sys_close(fd);
    return length < 0 ? (int)length : length == sizeof *entry ? 0 : -ENOENT;
}

static bool load_unreadable(struct journal *journal, uint64_t id, int error)
{
    *journal = (struct journal){.run.id = id, .damaged = true, .error = error};
    if (error == -ENOENT)
        return false;
    journal_find_steps(journal);
    return true;
}

bool journal_load(struct journal *journal, uint64_t number)
{
    struct run_index_entry entry = {0};
    int error = read_index(number, &entry);
    if (error ? !load_unreadable(journal, 0, error) : !journal_load_by_id(journal, entry.id))
        return false;
    journal->number = number;
    if (!journal_last(journal, JOURNAL_BEGIN))
        journal->run.session = entry.session;
    return true;
}

size_t journal_entry_decode(const char *bytes, size_t left, uint64_t id,
                            struct journal_entry_header *header)
{
    if (left <= sizeof *header)
        return 0;
    memcpy(header, bytes, sizeof *header);
    size_t size = sizeof *header + header->text_length + 1;
    if (size > left || bytes[size - 1])
        return 0;
    size_t unchecked = sizeof header->check;
    return header->check == format_check(bytes + unchecked, size - unchecked, id) ? size : 0;
}

static size_t take_entry(struct journal *journal, const char *bytes, size_t left, uint64_t id)
{
    struct journal_entry_header header;
    size_t size = journal_entry_decode(bytes, left, id, &header);
    if (!size)
        return 0;
    struct journal_entry entry = {.kind = header.kind,
                                  .time = header.time,
                                  .value = header.value,
                                  .text = bytes + sizeof header};
    ARRAY_PUSH(journal->entries, journal->entry_count, entry);
    return size;
}

/* Whether this state directory has a journal of the run that journal_load_by_id does not read. */
static bool holds_stray_part(const char *state, const char *name)
{
    struct file_info found;
    char *path = memory_format("%s/" RUNS_DIRECTORY "/%s", state, name);
    bool is_stray = sys_stat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, &found) == 0;
    free(path);
    for (const char *const *own = layout_state_directories(); *own && is_stray; own++) {
        struct file_info part;
        int fd = open_in_runs_of(*own, name, &part);
        is_stray = fd < 0 || !file_is_same(&part, &found);
        sys_close(fd);
    }
    return is_stray;
}

bool journal_has_stray_part(const struct run *run)
{
    static glob_t spares;
    static bool has_looked;
    if (!has_looked)
        glob(SPARE_STATE_PREFIX "[0-9]*", GLOB_NOSORT, NULL, &spares);
    has_looked = true;

    char name[NAME_CAPACITY];
    numbered_name_format(name, "", run->id);
    const char *state_home = run->user_dirs[USER_DIR_STATE];
    char *usual = state_home[0]
                      ? memory_format("%s/wayback", state_home)
                      : memory_format("%s/.local/state/wayback", run->user_dirs[USER_DIR_HOME]);
    bool has_stray = holds_stray_part(usual, name);
    free(usual);
    for (size_t i = 0; i < spares.gl_pathc && !has_stray; i++)
        has_stray = holds_stray_part(spares.gl_pathv[i], name);
    return has_stray;
}

bool journal_has_only_spare_part(uint64_t id)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, "", id);
    const char *const *states = layout_state_directories();
    for (const char *const *state = states; *state; state++) {
        struct file_info info;
        int fd = open_in_runs_of(*state, name, &info);
        sys_close(fd);
        if (fd >= 0)
            return state != states;
    }
    return false;
}

static int read_part(const char *state, const char *name, struct journal *journal, size_t *length)
{
    struct file_info info;
    int fd = open_in_runs_of(state, name, &info);
    if (fd < 0)
        return fd;
    journal->bytes = memory_resize(journal->bytes, *length + info.state.size + 1, 1);
    ssize_t count = sys_read_at(fd, journal->bytes + *length, info.state.size, 0);
    sys_close(fd);
    if (count < 0)
        return (int)count;
    *length += (size_t)count;
    return 0;
}

static void take_entries(struct journal *journal, size_t start, size_t end, uint64_t id)
{
    for (size_t at = start, size; at < end; at += size ? size : 1) {
        size = take_entry(journal, journal->bytes + at, end - at, id);
        journal->damaged |= !size;
    }
}

static int compare_entries(const void *left, const void *right)
{
    const struct journal_entry *first = left;
    const struct journal_entry *second = right;
    if (first->time != second->time)
        return first->time < second->time ? -1 : 1;
    if (first->value != second->value)
        return first->value < second->value ? -1 : 1;
    return strcmp(first->text, second->text);
}

/* Another part has its own beginning and number, or is a copy that a rescue has left behind. */
static void merge_other_parts(struct journal *journal, size_t first_count)
{
    size_t count = first_count;
    for (size_t i = first_count; i < journal->entry_count; i++)
        if (journal->entries[i].kind != JOURNAL_BEGIN && journal->entries[i].kind != JOURNAL_NUMBER)
            journal->entries[count++] = journal->entries[i];
    qsort(journal->entries, count, sizeof *journal->entries, compare_entries);
    journal->entry_count = 0;
    for (size_t i = 0; i < count; i++)
        if (!i || compare_entries(&journal->entries[i - 1], &journal->entries[i]) != 0)
            journal->entries[journal->entry_count++] = journal->entries[i];
}

static const char *path_after_move(struct journal *journal, const char *path, const char *old_path,
                                   const char *new_path)
{
    if (!path_is_within(path, old_path))
        return path;
    return arena_format(&journal->paths, "%s%s", new_path, path + strlen(old_path));
}

void journal_apply_move(struct journal *journal, size_t count, const char *old_path,
                        const char *new_path)
{
    for (struct journal_entry *entry = journal->entries; entry < journal->entries + count; entry++)
        if (entry->kind == JOURNAL_LOG || entry->kind == JOURNAL_FLAGS)
            entry->text = path_after_move(journal, entry->text, old_path, new_path);
    const char *directory = path_after_move(journal, journal->run.directory, old_path, new_path);
    if (directory != journal->run.directory)
        text_copy(journal->run.directory, sizeof journal->run.directory, directory);
}

static void apply_noted_moves(struct journal *journal)
{
    for (size_t i = 0; i < journal->entry_count; i++) {
        const struct journal_entry *entry = &journal->entries[i];
        if (entry->kind != JOURNAL_MOVED || entry->value >= strlen(entry->text))
            continue;
        char *old_path = memory_format("%.*s", (int)entry->value, entry->text);
        journal_apply_move(journal, i, old_path, entry->text + entry->value);
        free(old_path);
    }
}

bool journal_load_by_id(struct journal *journal, uint64_t id)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, "", id);
    *journal = (struct journal){0};
    const char *const *state = layout_state_directories();
    size_t length = 0;
    int error = read_part(*state, name, journal, &length);
    size_t first_length = length;
    while (!error && *++state) {
        int part_error = read_part(*state, name, journal, &length);
        error = part_error == -ENOENT ? 0 : part_error;
    }
    if (error) {
        journal_release(journal);
        return load_unreadable(journal, id, error);
    }
    take_entries(journal, 0, first_length, id);
    size_t first_count = journal->entry_count;
    take_entries(journal, first_length, length, id);
    if (journal->entry_count > first_count)
        merge_other_parts(journal, first_count);
    const struct journal_entry *begin = journal_last(journal, JOURNAL_BEGIN);
    const struct journal_entry *number = journal_last(journal, JOURNAL_NUMBER);
    if (!begin || !run_parse(begin->text, &journal->run))
        journal->damaged = true;
    journal->run.id = id;
    journal->number = number ? number->value : 0;
    apply_noted_moves(journal);
    journal_find_steps(journal);
    for (size_t i = 0; i < journal->entry_count; i++)
        if (journal->entries[i].kind == JOURNAL_APART)
            ARRAY_PUSH(journal->apart, journal->apart_count, journal->entries[i]);
    return true;
}

void journal_release(struct journal *journal)
{
    free(journal->entries);
    free(journal->bytes);
    arena_release(&journal->paths);
    free(journal->steps);
    free(journal->apart);
    numbers_release(&journal->joined);
    numbers_release(&journal->joined_reversals);
    *journal =
        (struct journal){.number = journal->number, .run = journal->run, .error = journal->error};
}

void journals_release(struct journals *journals)
{
    for (size_t i = 0; i < journals->count; i++)
        journal_release(&journals->list[i]);
    free(journals->list);
    *journals = (struct journals){0};
}

void journal_join_run(struct journal *journal, const struct journal *other)
{
    numbers_add(&journal->joined, other->run.id);
    if (journal_last(other, JOURNAL_UNDOES))
        numbers_add(&journal->joined_reversals, other->run.id);
    journal->damaged |= other->damaged;
    for (size_t i = 0; i < other->entry_count; i++) {
        struct journal_entry entry = other->entries[i];
        bool tells_of_changes =
            entry.kind == JOURNAL_LOG || entry.kind == JOURNAL_FLAGS || entry.kind == JOURNAL_LOST;
        if (!tells_of_changes && entry.kind != JOURNAL_APART)
            continue;
        entry.text = arena_string(&journal->paths, entry.text);
        entry.is_joined = true;
        if (tells_of_changes)
            ARRAY_PUSH(journal->entries, journal->entry_count, entry);
        else
            ARRAY_PUSH(journal->apart, journal->apart_count, entry);
    }
}

/* Up to its first star, a pattern is a directory of the user's, and is taken letter by letter. */
static bool is_within_pattern(const char *path, const char *pattern)
{
    size_t plain = strcspn(pattern, "*");
    if (!pattern[plain])
        return path_is_within(path, pattern);
    return strncmp(path, pattern, plain) == 0 &&
           fnmatch(pattern + plain, path + plain, FNM_LEADING_DIR) == 0;
}

bool journal_sets_apart(const struct journal *journal, const char *path)
{
    for (size_t i = journal->apart_count; i-- > 0;)
        if (is_within_pattern(path, journal->apart[i].text))
            return !journal->apart[i].value;
    return false;
}

bool journal_sets_apart_beneath(const struct journal *journal, const char *directory)
{
    for (size_t i = 0; i < journal->apart_count; i++)
        if (!journal->apart[i].value && path_is_within(journal->apart[i].text, directory))
            return true;
    return false;
}

bool journal_entry_applies(const struct journal *journal, const struct journal_entry *entry)
{
    if (entry->kind == JOURNAL_COUNTS)
        return !journal_is_part(journal) && !numbers_count(&journal->joined);
    bool tells_of_step = entry->kind == JOURNAL_LOG || entry->kind == JOURNAL_FLAGS ||
                         entry->kind == JOURNAL_INCOMPLETE;
    if (!tells_of_step || entry->is_joined || !journal_is_part(journal))
        return true;
    /* A program that is unseen from the start may be the one that takes all the steps. */
    if (entry->kind == JOURNAL_INCOMPLETE && !journal_step_at(journal, entry->time))
        return true;
    return entry->time >= journal_start(journal) && entry->time < journal_end(journal);
}

const struct journal_entry *journal_last(const struct journal *journal, enum journal_kind kind)
{
    for (size_t i = journal->entry_count; i-- > 0;)
        if (journal->entries[i].kind == kind &&
            journal_entry_applies(journal, &journal->entries[i]))
            return &journal->entries[i];
    return NULL;
}

/* A process that began after it was noted merely has the same number. */
static bool process_lives(uint64_t mark, int64_t noted_at)
{
    pid_t pid = proc_find(mark >> 32, (pid_t)mark);
    char state = sys_process_state(pid);
    if (!state || state == 'Z' || state == 'X' || pid == getpid())
        return false;
    char line[STAT_LINE_CAPACITY] = "";
    char path[FD_PATH_CAPACITY];
    snprintf(path, sizeof path, "/proc/%d/stat", pid);
    int fd = sys_open(AT_FDCWD, path, O_RDONLY, 0);
    sys_read_at(fd, line, sizeof line - 1, 0);
    sys_close(fd);
    const char *field = strrchr(line, ')');
    for (int i = STAT_NAME_FIELD; field && i < STAT_START_TIME_FIELD; i++)
        field = strchr(field + 1, ' ');
    if (!field)
        return true;
    int64_t since_boot = strtoll(field, NULL, 10) * (NANOS_PER_SECOND / sysconf(_SC_CLK_TCK));
    return sys_now() - sys_clock(CLOCK_BOOTTIME) + since_boot <= noted_at + NANOS_PER_SECOND;
}

bool journal_is_running(const struct journal *journal)
{
    bool has_ended = journal_last(journal, JOURNAL_END) != NULL;
    const struct journal_entry *begin = journal_last(journal, JOURNAL_BEGIN);
    uint64_t leader = begin ? begin->value : 0;
    /* A shell outlives its lines, so it counts only while a line of its own doing has no end. */
    if (!has_ended && !(journal->run.flags & RUN_SHELL_LINE) &&
        process_lives(leader, (int64_t)journal->run.id))
        return true;
    for (size_t i = journal->entry_count; i-- > 0;) {
        const struct journal_entry *entry = &journal->entries[i];
        if (entry->kind == JOURNAL_PROCESS &&
            !(has_ended && (pid_t)entry->value == (pid_t)leader) &&
            process_lives(entry->value, entry->time))
            return true;
    }
    return false;
}
