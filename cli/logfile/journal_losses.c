#include "cli/logfile/journal_losses.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/memory.h"
#include "hash.h"
#include "journal_format.h"

uint64_t journal_loss_key(const char *name)
{
    return hash_string(name, 0);
}

void journal_losses_add(struct journal_losses *losses, const struct record *dropped)
{
    bool is_change = record_changes_name(dropped->kind) || record_changes_content(dropped->kind) ||
                     record_changes_attributes(dropped->kind);
    if (!is_change || !dropped->run)
        return;
    struct numbers *names = numbers_find(&losses->runs, dropped->run);
    if (!names)
        names = numbers_claim(&losses->runs, dropped->run, memory_zeroed(sizeof *names));
    numbers_add(names, journal_loss_key(dropped->name));
}

struct batch {
    uint64_t run;
    struct buffer bytes;
};

static void add_entry(void *context, uint64_t key)
{
    struct batch *batch = context;
    struct __attribute__((packed)) {
        struct journal_entry_header header;
        char text[1];
    } entry = {.header = {.kind = JOURNAL_LOST, .time = sys_now(), .value = key}};
    size_t unchecked = sizeof entry.header.check;
    entry.header.check =
        format_check((char *)&entry + unchecked, sizeof entry - unchecked, batch->run);
    buffer_add(&batch->bytes, &entry, sizeof entry);
}

static void append(int fd, const struct buffer *bytes)
{
    struct stat before;
    if (fstat(fd, &before) != 0)
        return;
    ssize_t count = write(fd, bytes->bytes, bytes->length);
    /* Half an entry would pass for damage. */
    if (count > 0 && (size_t)count < bytes->length)
        SYS(ftruncate, fd, lseek(fd, 0, SEEK_CUR) - count);
    /* The mtime tells gc how long ago the run ended. */
    futimens(fd, (const struct timespec[]){before.st_atim, before.st_mtim});
}

static void write_run(void *runs, uint64_t run)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, RUNS_DIRECTORY "/", run);
    char *path = state_path(name);
    int fd = path ? sys_open(AT_FDCWD, path, O_WRONLY | O_APPEND | O_NOFOLLOW | O_NONBLOCK, 0) : -1;
    free(path);
    if (fd < 0)
        return;
    struct batch batch = {.run = run};
    numbers_each(numbers_find(runs, run), add_entry, &batch);
    append(fd, &batch.bytes);
    buffer_release(&batch.bytes);
    sys_close(fd);
}

void journal_losses_write(const struct journal_losses *losses)
{
    numbers_each(&losses->runs, write_run, (void *)&losses->runs);
}

static void release_run(void *runs, uint64_t run)
{
    struct numbers *names = numbers_find(runs, run);
    numbers_release(names);
    free(names);
}

void journal_losses_release(struct journal_losses *losses)
{
    numbers_each(&losses->runs, release_run, &losses->runs);
    numbers_release(&losses->runs);
}
