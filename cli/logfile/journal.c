#include "cli/logfile/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/base/processes.h"
#include "cli/logfile/log_file.h"
#include "journal_format.h"
#include "layout.h"

enum {
    STAT_LINE_CAPACITY = 1024,
    STAT_NAME_FIELD = 2,
    STAT_START_TIME_FIELD = 22,
};

/* -ENOENT if this user has no such file. */
static int open_in_runs(const char *name, struct file_info *info)
{
    const char *state = layout_state_directory(false);
    char *path = memory_format("%s/" RUNS_DIRECTORY "/%s", state ? state : "", name);
    int fd = state ? history_file_open(path, info) : -ENOENT;
    free(path);
    return fd == -EPERM || fd == -ENOTDIR ? -ENOENT : fd;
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
    return error != -ENOENT;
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

/* Returns the size of the entry at `bytes`, or 0 if there is none. */
static size_t take_entry(struct journal *journal, const char *bytes, size_t left, uint64_t id)
{
    struct journal_entry_header header;
    if (left <= sizeof header)
        return 0;
    memcpy(&header, bytes, sizeof header);
    size_t size = sizeof header + header.text_length + 1;
    if (size > left || bytes[size - 1] ||
        header.check != format_check(bytes + sizeof header.check, size - sizeof header.check, id))
        return 0;
    struct journal_entry entry = {header.kind, header.time, header.value, bytes + sizeof header};
    ARRAY_PUSH(journal->entries, journal->entry_count, entry);
    return size;
}

static bool holds_other_journal(const char *runs, const char *name, const struct file_info *own)
{
    struct file_info found;
    char *path = memory_format("%s/%s", runs, name);
    bool holds = sys_stat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, &found) == 0;
    free(path);
    return holds && !file_is_same(&found, own);
}

bool journal_has_stray_part(const struct run *run)
{
    static glob_t spares;
    static bool has_looked;
    if (!has_looked)
        glob(SPARE_STATE_PREFIX "[0-9]*/" RUNS_DIRECTORY, GLOB_NOSORT, NULL, &spares);
    has_looked = true;

    char name[NAME_CAPACITY];
    numbered_name_format(name, "", run->id);
    struct file_info own = {0};
    sys_close(open_in_runs(name, &own));
    const char *state_home = run->user_dirs[USER_DIR_STATE];
    char *usual = state_home[0] ? memory_format("%s/wayback/" RUNS_DIRECTORY, state_home)
                                : memory_format("%s/.local/state/wayback/" RUNS_DIRECTORY,
                                                run->user_dirs[USER_DIR_HOME]);
    bool has_stray = holds_other_journal(usual, name, &own);
    free(usual);
    for (size_t i = 0; i < spares.gl_pathc && !has_stray; i++)
        has_stray = holds_other_journal(spares.gl_pathv[i], name, &own);
    return has_stray;
}

bool journal_load_by_id(struct journal *journal, uint64_t id)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, "", id);
    struct file_info info;
    int fd = open_in_runs(name, &info);
    if (fd < 0)
        return load_unreadable(journal, id, fd);
    *journal = (struct journal){.bytes = memory_resize(NULL, info.state.size + 1, 1)};
    ssize_t length = sys_read_at(fd, journal->bytes, info.state.size, 0);
    sys_close(fd);
    if (length < 0) {
        journal_release(journal);
        return load_unreadable(journal, id, (int)length);
    }
    for (size_t at = 0, size; at < (size_t)length; at += size ? size : 1) {
        size = take_entry(journal, journal->bytes + at, (size_t)length - at, id);
        journal->damaged |= !size;
    }
    const struct journal_entry *begin = journal_last(journal, JOURNAL_BEGIN);
    const struct journal_entry *number = journal_last(journal, JOURNAL_NUMBER);
    if (!begin || !run_parse(begin->text, &journal->run))
        journal->damaged = true;
    journal->run.id = id;
    journal->number = number ? number->value : 0;
    return true;
}

void journal_release(struct journal *journal)
{
    free(journal->entries);
    free(journal->bytes);
    journal->entries = NULL;
    journal->entry_count = 0;
    journal->bytes = NULL;
}

const struct journal_entry *journal_last(const struct journal *journal, enum journal_kind kind)
{
    for (size_t i = journal->entry_count; i-- > 0;)
        if (journal->entries[i].kind == kind)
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
