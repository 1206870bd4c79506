#include "cli/logfile/known_directories.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/files.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/logfile/journal_files.h"
#include "hash.h"
#include "journal_format.h"
#include "layout.h"

/* The length of the last sweep in nanoseconds, then directories. A NUL ends each. */
#define PLACES_NAME "places"
#define LONGEST_PAUSE (NANOS_PER_SECOND * 24 * 60 * 60)

enum {
    PLACES_SIZE_LIMIT = 1 << 30,
    PAUSE_FACTOR = 100,
    DURATION_CAPACITY = 24,
    RUNS_BEFORE_FIRST_SWEEP = 20,
};

struct gathering {
    struct scope *scope;
    void (*add)(struct scope *scope, const char *directory);
    struct numbers seen;
};

static void gather(struct gathering *gathering, const char *directory)
{
    if (directory[0] == '/' && numbers_add(&gathering->seen, hash_string(directory, 0)))
        gathering->add(gathering->scope, directory);
}

static void gather_run(struct gathering *gathering, const struct journal *journal)
{
    for (size_t i = 0; i < journal->entry_count; i++) {
        const char *text = journal->entries[i].text;
        const char *slash = journal->entries[i].kind == JOURNAL_LOG ? strrchr(text, '/') : NULL;
        if (!slash)
            continue;
        char *directory = memory_format("%.*s", slash == text ? 1 : (int)(slash - text), text);
        gather(gathering, directory);
        free(directory);
    }
}

static void gather_journal(void *context, uint64_t id, int64_t last)
{
    (void)last;
    struct journal journal;
    if (journal_load_by_id(&journal, id)) {
        gather_run(context, &journal);
        journal_release(&journal);
    }
}

void scope_add_run(struct scope *scope, const struct journal *journal)
{
    struct gathering gathering = {scope, scope_add_directory, {0}};
    gather_run(&gathering, journal);
    numbers_release(&gathering.seen);
}

void scope_add_known(struct scope *scope)
{
    struct gathering gathering = {scope, scope_add_surroundings, {0}};
    struct buffer places = {0};
    char *path = state_path(PLACES_NAME);
    if (!path)
        return;
    file_read(path, PLACES_SIZE_LIMIT, &places);
    for (size_t at = 0; at < places.length; at += strlen((char *)places.bytes + at) + 1)
        gather(&gathering, (char *)places.bytes + at);
    journals_each(gather_journal, &gathering);
    char *store = state_path(USER_STORE_NAME);
    scope_add_home(scope, store, "/");
    free(store);
    free(path);
    buffer_release(&places);
    numbers_release(&gathering.seen);
}

int known_save(const struct scope *scope, int64_t duration)
{
    char *path = state_path(PLACES_NAME);
    if (!path)
        return -ENOENT;
    struct buffer places = {0};
    struct numbers seen = {0};
    char *head = memory_format("%" PRId64, duration);
    buffer_add(&places, head, strlen(head) + 1);
    for (const struct place *place = scope->places; place < scope->places + scope->count; place++) {
        struct place_files files = place_list(place);
        if ((files.log_count || files.error) &&
            numbers_add(&seen, hash_string(place->directory, 0)))
            buffer_add(&places, place->directory, strlen(place->directory) + 1);
        place_files_release(&files);
    }
    int error = file_replace(path, &places);
    numbers_release(&seen);
    buffer_release(&places);
    free(head);
    free(path);
    return error;
}

bool known_is_due(void)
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
    return pause < 0 || pause > LONGEST_PAUSE || pause / PAUSE_FACTOR > strtoll(head, NULL, 10);
}

bool known_is_overdue(uint64_t run_number)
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
