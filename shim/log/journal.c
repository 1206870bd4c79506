#include "shim/log/journal.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "journal_format.h"

enum {
    MOST_NOTED_LOGS = 2048,
    APPENDING = O_WRONLY | O_APPEND | O_NOFOLLOW,
    PRIVATE_MODE = S_IRUSR | S_IWUSR,
};

struct noted_log {
    uint64_t key;
    UT_hash_handle hh;
};

static int write_entry(struct writer *writer, int fd, uint64_t run, enum journal_kind kind,
                       uint64_t value, const char *text)
{
    struct journal_entry_header header = {.kind = kind, .value = value};
    char *body = (char *)writer->head + sizeof header;
    text_copy(body, sizeof writer->head - sizeof header, text ? text : "");
    header.text_length = (uint32_t)strlen(body);
    header.time = shared_stamp(writer->shared);
    size_t size = sizeof header + header.text_length + 1;
    memcpy(writer->head, &header, sizeof header);
    header.check =
        format_check(writer->head + sizeof header.check, size - sizeof header.check, run);
    memcpy(writer->head, &header, sizeof header);
    long count = SYS(write, fd, writer->head, size);
    if (count == (long)size && writer->syncs)
        SYS(fdatasync, fd);
    if (count < 0)
        return (int)count;
    return count == (long)size ? 0 : -ENOSPC;
}

static uint64_t mark_of(pid_t pid)
{
    struct file_info pid_namespace;
    sys_stat(AT_FDCWD, "/proc/self/ns/pid", 0, &pid_namespace);
    return process_mark(pid_namespace.inode, pid);
}

/* Begins a new journal. The run's number is the position at which its entry lands in the index. */
static int enter_in_index(struct writer *writer, int runs, int journal)
{
    const struct run *run = writer->run;
    struct run_index_entry entry = {run->id, run->session};
    int index = sys_open(runs, RUN_INDEX_NAME, APPENDING | O_CREAT, PRIVATE_MODE);
    if (index < 0)
        return index;
    run_format(run, writer->path);
    int error =
        write_entry(writer, journal, run->id, JOURNAL_BEGIN, mark_of(run->leader), writer->path);
    long count = error ? error : SYS(write, index, &entry, sizeof entry);
    long end = count < 0 ? count : SYS(lseek, index, 0, SEEK_CUR);
    if (end == sizeof entry)
        SYS(fchmod, index, PRIVATE_MODE); /* whatever the umask */
    shared_make_clock(writer->shared, runs);
    if (writer->syncs) {
        SYS(fdatasync, index);
        sys_sync_ancestry(runs);
    }
    sys_close(index);
    return end < 0 ? (int)end
                   : write_entry(writer, journal, run->id, JOURNAL_NUMBER,
                                 (uint64_t)end / sizeof entry, "");
}

/* Of several processes of one run, the first makes the journal and the others get -EEXIST. */
static int create_journal(struct writer *writer, int runs, const char *name)
{
    int fd = sys_open(runs, name, APPENDING | O_CREAT | O_EXCL, PRIVATE_MODE);
    if (fd < 0)
        return fd;
    int error = (int)SYS(fchmod, fd, PRIVATE_MODE);
    if (!error)
        error = enter_in_index(writer, runs, fd);
    if (!error)
        return fd;
    sys_close(fd);
    SYS(unlinkat, runs, name, 0);
    return error;
}

static bool is_out_of_reach(int error)
{
    return error == -EACCES || error == -EPERM || error == -EROFS || error == -ENOENT ||
           error == -ENOTDIR || error == -ELOOP;
}

static int open_journal_in(struct writer *writer, const char *state, uint64_t run, bool create)
{
    char name[24];
    struct text text = text_start(name, sizeof name);
    text_add_hex(&text, run);
    int runs = user_dirs_open_in(writer, state, RUNS_DIRECTORY);
    if (runs < 0)
        return runs;
    int fd = create ? create_journal(writer, runs, name) : -EEXIST;
    if (fd == -EEXIST)
        fd = sys_open(runs, name, APPENDING, 0);
    sys_close(runs);
    return fd;
}

/* The CLI joins a part of a journal in the spare directory to the rest. */
static int open_journal(struct writer *writer, uint64_t run, bool create)
{
    const char *state = user_dirs_state(writer);
    const char *spare = writer->user_dirs.spare_state;
    int fd = open_journal_in(writer, state, run, create);
    if (!create || !is_out_of_reach(fd) || state == spare)
        return fd;
    writer->journal_error = fd;
    return open_journal_in(writer, spare, run, true);
}

static void forget_noted(struct writer *writer)
{
    struct heap *heap = &writer->heap;
    struct noted_log *noted = writer->noted_logs;
    HASH_CLEAR(hh, writer->noted_logs);
    for (struct noted_log *next; noted; noted = next) {
        next = noted->hh.next;
        heap_give(heap, noted);
    }
}

/* Opens the current run's journal, and names the acting process in it once. */
static int make_ready(struct writer *writer)
{
    uint64_t run = writer->run->id;
    if (!writer->journal || writer->journal_run != run) {
        writer_close(writer, writer->journal - 1);
        int fd = writer_keep(writer, open_journal(writer, run, true));
        writer->journal = fd < 0 ? 0 : fd + 1;
        if (fd < 0)
            return fd;
    }
    pid_t actor = writer->actor ? writer->actor : writer->pid;
    if (writer->journal_run == run && writer->journal_actor == actor)
        return 0;
    writer->journal_run = run;
    writer->journal_actor = actor;
    return write_entry(writer, writer->journal - 1, run, JOURNAL_PROCESS, mark_of(actor),
                       writer->program);
}

int journal_join(struct writer *writer)
{
    return writer->run->flags & RUN_UNLISTED ? 0 : make_ready(writer);
}

int journal_add(struct writer *writer, enum journal_kind kind, uint64_t value, const char *text)
{
    if (writer->run->flags & RUN_UNLISTED)
        return 0;
    int error = make_ready(writer);
    return error ? error
                 : write_entry(writer, writer->journal - 1, writer->run->id, kind, value, text);
}

int journal_add_existing(struct writer *writer, uint64_t run, enum journal_kind kind,
                         uint64_t value, const char *text)
{
    int fd = open_journal(writer, run, false);
    int error = fd < 0 ? fd : write_entry(writer, fd, run, kind, value, text);
    sys_close(fd);
    return error;
}

int journal_note_log(struct writer *writer, const char *directory, const char *name, uint64_t mark)
{
    struct heap *heap = &writer->heap;
    /* A path that has been renamed away and made again is another directory. */
    uint64_t salt =
        writer->run->id + writer->shared->layout_changes + ((uint64_t)writer->actor << 32);
    /* A change of its directory's mode can give a name another log, which needs its own mark. */
    uint64_t key =
        hash_pair(hash_string(name, hash_string(directory, salt)), mark >> LOG_MARK_SIZE_BITS);
    struct noted_log *noted;
    HASH_FIND(hh, writer->noted_logs, &key, sizeof key, noted);
    if (noted || (writer->run->flags & RUN_UNLISTED))
        return 0;
    int error = make_ready(writer);
    if (!error) {
        struct text text = text_start(writer->path, sizeof writer->path);
        text_add(&text, directory);
        text_add(&text, "/");
        text_add(&text, name);
        error = journal_add(writer, JOURNAL_LOG, mark, writer->path);
    }
    if (HASH_COUNT(writer->noted_logs) >= MOST_NOTED_LOGS)
        forget_noted(writer);
    if (!error && (noted = heap_take(heap, sizeof *noted))) {
        noted->key = key;
        HASH_ADD(hh, writer->noted_logs, key, sizeof key, noted);
    }
    /* A program in a sandbox must still run, and its logs serve without a journal. */
    if (!is_out_of_reach(error))
        return error;
    writer->journal_error = error;
    return 0;
}
