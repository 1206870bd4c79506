#include "cli/logfile/known_directories.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/logfile/failure.h"
#include "cli/logfile/journal_files.h"
#include "journal_format.h"

/* PLACES_NAME has the length of the last sweep in nanoseconds, then directories. NUL ends each. */
#define LONGEST_PAUSE (NANOS_PER_SECOND * 24 * 60 * 60)

enum {
    PLACES_SIZE_LIMIT = 1 << 30,
    PAUSE_FACTOR = 100,
    DURATION_CAPACITY = 24,
    RUNS_BEFORE_FIRST_SWEEP = 20,
};

struct directory_visit {
    string_visitor *visit;
    void *context;
    int error;
};

void journal_each_directory(const struct journal *journal, string_visitor *visit, void *context)
{
    for (size_t i = 0; i < journal->entry_count; i++) {
        const char *text = journal->entries[i].text;
        if (journal->entries[i].kind != JOURNAL_LOG || text[0] != '/')
            continue;
        char *directory = path_parent(text);
        visit(context, directory);
        free(directory);
    }
}

static void visit_journal(void *context, uint64_t id, int64_t last)
{
    (void)last;
    struct directory_visit *each = context;
    struct journal journal;
    if (journal_load_by_id(&journal, id)) {
        journal_each_directory(&journal, each->visit, each->context);
        each->error = each->error ? each->error : journal.error;
        journal_release(&journal);
    }
}

int known_directories_each(string_visitor *visit, void *context)
{
    char *path = state_path(PLACES_NAME);
    if (!path)
        return 0;
    struct buffer places = {0};
    int error = file_read(path, PLACES_SIZE_LIMIT, &places);
    struct directory_visit each = {visit, context, error == -ENOENT ? 0 : error};
    for (size_t at = 0; at < places.length;) {
        const char *entry = (const char *)places.bytes + at;
        if (entry[0] == '/')
            visit(context, entry);
        at += strlen(entry) + 1;
    }
    error = journals_each(visit_journal, &each);
    buffer_release(&places);
    free(path);
    error = error ? error : each.error;
    return failure_is_lasting(failure_of(error)) ? 0 : error;
}

static void add_entry(void *places, const char *entry)
{
    buffer_add(places, entry, strlen(entry) + 1);
}

int known_directories_save(const struct strings *directories, int64_t duration)
{
    char *path = state_path(PLACES_NAME);
    if (!path)
        return -ENOENT;
    struct buffer places = {0};
    char *head = memory_format("%" PRId64, duration);
    add_entry(&places, head);
    strings_each(directories, add_entry, &places);
    int error = file_replace(path, &places);
    buffer_release(&places);
    free(head);
    free(path);
    return error;
}

static bool places_have(const struct buffer *places, const char *directory)
{
    for (size_t at = 0; at < places->length; at += strlen((const char *)places->bytes + at) + 1)
        if (strcmp((const char *)places->bytes + at, directory) == 0)
            return true;
    return false;
}

void known_directories_add(const char *directory)
{
    char *path = state_path(PLACES_NAME);
    struct buffer places = {0};
    struct file_info before = {0};
    int error = path ? file_read(path, PLACES_SIZE_LIMIT, &places) : -EACCES;
    if ((!error || error == -ENOENT) && !places_have(&places, directory)) {
        bool has_swept = path_stat(path, &before) == 0;
        struct buffer longer = {0};
        if (places.length)
            buffer_add(&longer, places.bytes, places.length);
        else
            add_entry(&longer, "0");
        add_entry(&longer, directory);
        /* Its mtime says when the last sweep was. */
        const struct timespec times[] = {{.tv_nsec = UTIME_OMIT},
                                         {.tv_sec = before.state.mtime / NANOS_PER_SECOND}};
        if (file_replace(path, &longer) == 0 && has_swept)
            utimensat(AT_FDCWD, path, times, 0);
        buffer_release(&longer);
    }
    buffer_release(&places);
    free(path);
}

bool sweep_is_due(void)
{
    char *path = state_path(PLACES_NAME);
    int fd = path ? sys_open(AT_FDCWD, path, O_RDONLY | O_NONBLOCK, 0) : -1;
    char head[DURATION_CAPACITY] = "";
    struct file_info info;
    sys_read_at(fd, head, sizeof head - 1, 0);
    sys_stat_fd(fd, &info);
    sys_close(fd);
    free(path);
    int64_t pause = sys_now() - info.state.mtime;
    int64_t last_duration = strtoll(head, NULL, 10);
    bool clock_went_back = pause < 0;
    return clock_went_back || pause > LONGEST_PAUSE || pause / PAUSE_FACTOR > last_duration;
}

bool sweep_is_overdue(uint64_t run_number)
{
    char *path = state_path(PLACES_NAME);
    if (!path)
        return false;
    struct file_info places;
    bool exists = path_stat(path, &places) == 0;
    free(path);
    return exists ? sys_now() - places.state.mtime > LONGEST_PAUSE
                  : run_number >= RUNS_BEFORE_FIRST_SWEEP;
}
