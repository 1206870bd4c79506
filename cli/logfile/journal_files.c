#include "cli/logfile/journal_files.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/files.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/logfile/journal.h"
#include "journal_format.h"
#include "layout.h"

static char *journal_path(uint64_t id)
{
    return memory_format("%s/" RUNS_DIRECTORY "/%016" PRIx64, layout_state_directory(false), id);
}

struct journal_list {
    int dirfd;
    void (*visit)(void *context, uint64_t id, int64_t last);
    void *context;
};

static int visit_journal(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct journal_list *list = context;
    uint64_t id;
    struct file_info info;
    if (numbered_name_parse(name, "", &id) && sys_stat(list->dirfd, name, 0, &info) == 0)
        list->visit(list->context, id, info.state.mtime);
    return 0;
}

void journals_each(void (*visit)(void *context, uint64_t id, int64_t last), void *context)
{
    char *runs = state_path(RUNS_DIRECTORY);
    struct journal_list list = {runs ? sys_open(AT_FDCWD, runs, O_PATH | O_DIRECTORY, 0) : -1,
                                visit, context};
    if (list.dirfd >= 0)
        sys_list(list.dirfd, visit_journal, &list);
    sys_close(list.dirfd);
    free(runs);
}

struct sweep {
    const struct collection *collection;
    const char *within;
    struct numbers old;
    struct numbers kept;
    size_t count;
};

static bool wrote_only_within(const struct journal *journal, const char *directory)
{
    for (size_t i = 0; directory && i < journal->entry_count; i++)
        if (journal->entries[i].kind == JOURNAL_LOG &&
            !path_is_within(journal->entries[i].text, directory))
            return false;
    return true;
}

static void note_old_journal(void *context, uint64_t id, int64_t last)
{
    struct sweep *sweep = context;
    if (last <= sweep->collection->general_cut && (int64_t)id <= sweep->collection->general_cut)
        numbers_add(&sweep->old, id);
}

static void note_kept_run(void *context, const struct stored_record *stored, uint64_t space)
{
    (void)space;
    struct sweep *sweep = context;
    const struct collection *collection = sweep->collection;
    bool stays = !collection->is_dry_run || stored_end_time(stored) > collection->general_cut;
    if (stays && stored->record.kind != RECORD_SEAL &&
        numbers_have(&sweep->old, stored->record.run))
        numbers_add(&sweep->kept, stored->record.run);
}

static void collect_journal(void *context, uint64_t id)
{
    struct sweep *sweep = context;
    if (numbers_have(&sweep->kept, id))
        return;
    struct journal journal;
    bool is_spent = !sweep->within;
    if (journal_load_by_id(&journal, id)) {
        is_spent = !journal.error && !journal_is_running(&journal) &&
                   wrote_only_within(&journal, sweep->within);
        journal_release(&journal);
    }
    char *path = journal_path(id);
    sweep->count += is_spent && (sweep->collection->is_dry_run || file_remove(path) == 0);
    free(path);
}

size_t journals_collect(const struct collection *collection, const struct scope *scope,
                        const char *within)
{
    struct sweep sweep = {.collection = collection, .within = within};
    journals_each(note_old_journal, &sweep);
    /* Other rules may have kept what an old run did. */
    for (size_t i = 0; i < scope->count && numbers_count(&sweep.old); i++) {
        struct place_files files = place_list(&scope->places[i]);
        int error = place_scan(&scope->places[i], &files, note_kept_run, &sweep);
        if (error && error != -EPERM)
            numbers_release(&sweep.old);
        place_files_release(&files);
    }
    numbers_each(&sweep.old, collect_journal, &sweep);
    numbers_release(&sweep.old);
    numbers_release(&sweep.kept);
    return sweep.count;
}

/* In place and at the same length, because the run may still be appending. */
static int erase_in_first_entry(int fd, uint64_t id)
{
    static struct run run;
    static char entry[sizeof(struct journal_entry_header) + RUN_TEXT_CAPACITY + 1];
    struct journal_entry_header header;
    ssize_t length = sys_read_at(fd, entry, sizeof entry - 1, 0);
    memcpy(&header, entry, sizeof header);
    size_t size = sizeof header + (size_t)header.text_length + 1;
    char *text = entry + sizeof header;
    if (length < (ssize_t)size || header.kind != JOURNAL_BEGIN ||
        strlen(text) != header.text_length || !run_parse(text, &run))
        return 0;
    char *command = text + header.text_length - strlen(run.command);
    char *arguments = command + strcspn(command, " =<>");
    size_t erased = strlen(arguments);
    memset(arguments, ' ', erased);
    if (erased > strlen("..."))
        memset(arguments + 1, '.', strlen("..."));
    header.check = format_check(entry + sizeof header.check, size - sizeof header.check, id);
    memcpy(entry, &header, sizeof header);
    return sys_write_at(fd, entry, size, 0);
}

int journal_erase_arguments(uint64_t run)
{
    char *path = journal_path(run);
    int fd = sys_open(AT_FDCWD, path, O_RDWR | O_NOFOLLOW, 0);
    int error = fd < 0 ? fd : erase_in_first_entry(fd, run);
    sys_close(fd);
    free(path);
    return error == -ENOENT ? 0 : error;
}
