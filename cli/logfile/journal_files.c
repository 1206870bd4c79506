#include "cli/logfile/journal_files.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/logfile/failure.h"
#include "cli/logfile/journal.h"
#include "journal_format.h"
#include "layout.h"
#include "run.h"

/* Does the same to each part that the journal may have. Returns the first failure. */
static int each_part(uint64_t id, int (*act)(const char *path, uint64_t id))
{
    int error = 0;
    for (const char *const *state = layout_state_directories(); *state && !error; state++) {
        char *path = memory_format("%s/" RUNS_DIRECTORY "/%016" PRIx64, *state, id);
        struct file_info info;
        error = path_stat(path, &info);
        if (!error && info.state.uid == own_uid())
            error = act(path, id);
        else if (failure_is_out_of_reach(failure_of(error)))
            error = 0;
        free(path);
    }
    return error;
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
    int error =
        numbered_name_parse(name, "", &id) ? sys_stat(list->dirfd, name, 0, &info) : -ENOENT;
    if (!error)
        list->visit(list->context, id, info.state.mtime);
    return error == -ENOENT ? 0 : error;
}

int journals_each(void (*visit)(void *context, uint64_t id, int64_t last), void *context)
{
    char *runs = state_path(RUNS_DIRECTORY);
    if (!runs)
        return 0;
    struct journal_list list = {sys_open(AT_FDCWD, runs, O_PATH | O_DIRECTORY, 0), visit, context};
    int error = list.dirfd < 0 ? list.dirfd : sys_list(list.dirfd, visit_journal, &list);
    sys_close(list.dirfd);
    free(runs);
    return error == -ENOENT ? 0 : error;
}

static int delete_part(const char *path, uint64_t id)
{
    (void)id;
    return file_remove(path);
}

int journal_delete(uint64_t id)
{
    return each_part(id, delete_part);
}

/* The command of a run, or the label of a step; NULL for any other entry. */
static char *command_in(const struct journal_entry_header *header, char *text)
{
    static struct run run;
    if (header->kind == JOURNAL_STEP)
        return text;
    if (header->kind != JOURNAL_BEGIN || !run_parse(text, &run))
        return NULL;
    return text + header->text_length - strlen(run.command);
}

static void erase_arguments(char *command)
{
    char *arguments = command + strcspn(command, " =<>");
    size_t erased = strlen(arguments);
    memset(arguments, ' ', erased);
    if (erased > strlen("..."))
        memset(arguments + 1, '.', strlen("..."));
}

/* In place and at the same length, because the run may still be appending. */
static int erase_in_entries(int fd, char *bytes, size_t length, uint64_t id)
{
    int error = 0;
    for (size_t at = 0, size; at < length && !error; at += size ? size : 1) {
        struct journal_entry_header header;
        char *entry = bytes + at;
        size = journal_entry_decode(entry, length - at, id, &header);
        char *command = size ? command_in(&header, entry + sizeof header) : NULL;
        if (!command)
            continue;
        erase_arguments(command);
        header.check = format_check(entry + sizeof header.check, size - sizeof header.check, id);
        memcpy(entry, &header, sizeof header);
        error = sys_write_at(fd, entry, size, at);
    }
    return error;
}

static int erase_in_part(const char *path, uint64_t id)
{
    struct buffer bytes = {0};
    int fd = sys_open(AT_FDCWD, path, O_RDWR | O_NOFOLLOW, 0);
    int error = fd < 0 ? fd : file_read(path, INT64_MAX, &bytes);
    if (!error)
        error = erase_in_entries(fd, (char *)bytes.bytes, bytes.length, id);
    buffer_release(&bytes);
    sys_close(fd);
    return failure_of(error) == FAILURE_ABSENT ? 0 : error;
}

int journal_erase_arguments(uint64_t id)
{
    return each_part(id, erase_in_part);
}
