#include "shim/log/state_rescue.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "journal_format.h"
#include "layout.h"
#include "shim/log/home.h"
#include "shim/log/journal.h"
#include "shim/sys/invariant.h"
#include "trace.h"

/* A refuge that is being filled or emptied. The lock on the spare directory guards the name. */
#define UNFINISHED_REFUGE TEMPORARY_PREFIX "state"

/* Two open directories. */
struct transfer {
    struct writer *writer;
    int from;
    int to;
};

typedef int entry_visitor(void *transfer, const char *name, unsigned char type);

bool state_keeps(const char *name)
{
    return strcmp(name, RUNS_DIRECTORY) == 0 || strcmp(name, SNAPSHOTS_DIRECTORY) == 0 ||
           strcmp(name, USER_STORE_NAME) == 0 || strcmp(name, PLACES_NAME) == 0;
}

/* Visits the entries of the inner directory `name`, if there is one, with its counterpart made. */
static int transfer_inner(const struct transfer *outer, const char *name, entry_visitor *visit)
{
    struct transfer inner = {outer->writer, home_open(outer->from, name), -1};
    if (inner.from < 0)
        return inner.from == -ENOENT || inner.from == -ENOTDIR ? 0 : inner.from;
    inner.to = home_make(outer->to, name);
    int error = inner.to < 0 ? inner.to : sys_list(inner.from, visit, &inner);
    sys_close(inner.from);
    sys_close(inner.to);
    return error;
}

/* A link is better than a copy, since it also gets what a writer is just about to append. */
static int duplicate(const struct transfer *transfer, const char *name)
{
    int error = (int)SYS(linkat, transfer->from, name, transfer->to, name, 0);
    if (error && error != -EEXIST && error != -ENOENT)
        error = sys_copy_file(transfer->from, name, transfer->to, name);
    return error == -ENOENT ? 0 : error;
}

/* The length of the entries with which two copies of a journal, or of the index, both begin. */
static uint64_t common_length(int first, int second, bool is_index)
{
    struct journal_entry_header headers[2];
    ssize_t size = is_index ? RUN_INDEX_ENTRY_SIZE : JOURNAL_ENTRY_HEADER_SIZE;
    uint64_t at = 0;
    while (sys_read_at(first, &headers[0], (size_t)size, at) == size &&
           sys_read_at(second, &headers[1], (size_t)size, at) == size &&
           memcmp(&headers[0], &headers[1], (size_t)size) == 0)
        at += (uint64_t)size + (is_index ? 0 : (uint64_t)headers[0].text_length + 1);
    return at;
}

static int append_missing_entries(const struct transfer *transfer, const char *name)
{
    int from = sys_open(transfer->from, name, O_RDONLY | O_NOFOLLOW, 0);
    int to = from < 0 ? from : sys_open(transfer->to, name, O_RDWR | O_APPEND | O_NOFOLLOW, 0);
    long count = to;
    uint64_t at = to < 0 ? 0 : common_length(from, to, strcmp(name, RUN_INDEX_NAME) == 0);
    char *buffer = transfer->writer->path;
    while (count >= 0 && (count = sys_read_at(from, buffer, PATH_CAPACITY, at)) > 0) {
        count = SYS(write, to, buffer, count);
        at += (uint64_t)count;
    }
    sys_close(from);
    sys_close(to);
    return (int)count;
}

static int carry_journal(void *transfer, const char *name, unsigned char type)
{
    (void)type;
    int error = duplicate(transfer, name);
    return error == -EEXIST ? append_missing_entries(transfer, name) : error;
}

static int carry_snapshot(void *context, const char *name, unsigned char type)
{
    (void)type;
    const struct transfer *transfer = context;
    char target[NAME_CAPACITY] = "";
    long length = SYS(readlinkat, transfer->from, name, target, sizeof target - 1);
    if (length < 0)
        return length == -EINVAL || length == -ENOENT ? 0 : (int)length;
    SYS(unlinkat, transfer->to, name, 0);
    return (int)SYS(symlinkat, target, transfer->to, name);
}

static int carry_lists(const struct transfer *transfer)
{
    int error = transfer_inner(transfer, RUNS_DIRECTORY, carry_journal);
    if (!error)
        error = transfer_inner(transfer, SNAPSHOTS_DIRECTORY, carry_snapshot);
    if (!error)
        error = sys_copy_file(transfer->from, PLACES_NAME, transfer->to, PLACES_NAME);
    return error == -ENOENT ? 0 : error;
}

/* Moves the hidden names of a home and of all beneath it. The directories themselves stay. */
static int move_hidden(void *context, const char *name, unsigned char type)
{
    const struct transfer *outer = context;
    if (name_is_history(name) || (type != DT_DIR && type != DT_UNKNOWN))
        return 0;
    int error = transfer_inner(outer, name, move_hidden);
    int from = home_open(outer->from, name);
    int to = home_open(outer->to, name);
    if (!error && from >= 0)
        error = to < 0 ? to : home_empty_into(outer->writer, from, to, HOME_SIDECARS);
    sys_close(from);
    sys_close(to);
    return error;
}

/* For when the other directory has just begun to serve. A writer may have been late to hear. */
static int finish_transfer(struct transfer *transfer)
{
    writer_announce_layout(transfer->writer, false);
    int error = move_hidden(transfer, USER_STORE_NAME, DT_DIR);
    return error ? error : transfer_inner(transfer, RUNS_DIRECTORY, carry_journal);
}

static void remove_unfinished(int spare)
{
    sys_empty_directory(spare, UNFINISHED_REFUGE);
    SYS(unlinkat, spare, UNFINISHED_REFUGE, AT_REMOVEDIR);
}

/* Returns the spare directory, for this process alone until that is closed. */
static int lock_spare(struct writer *writer)
{
    ASSERT(writer->is_isolated);
    writer_close_files(writer);
    writer->user_dirs.is_rescued_as_of = 0;
    int found = user_dirs_open_in(writer, writer->user_dirs.spare_state, ".");
    int spare = found < 0 ? found : sys_open(found, ".", O_RDONLY | O_DIRECTORY, 0);
    sys_close(found);
    if (spare >= 0) {
        SYS(flock, spare, LOCK_EX);
        remove_unfinished(spare);
    }
    return spare;
}

static const char *refuge_name(const struct writer *writer)
{
    return strrchr(writer->user_dirs.refuge, '/') + 1;
}

/* Unlocks. The originals are about to go, so the copies must be safe. */
static void close_all(int spare, const struct transfer *transfer)
{
    if (transfer->writer->syncs)
        SYS(sync);
    sys_close(transfer->from);
    sys_close(transfer->to);
    sys_close(spare);
}

/* The refuge gets its name only when it is whole. */
static int found_refuge(int spare, struct transfer *transfer)
{
    transfer->to = home_make(spare, UNFINISHED_REFUGE);
    int error = transfer->to < 0 ? transfer->to : carry_lists(transfer);
    if (!error)
        error = (int)SYS(renameat, spare, UNFINISHED_REFUGE, spare, refuge_name(transfer->writer));
    if (error) {
        remove_unfinished(spare);
        return error;
    }
    TRACE("rescue %s/: goes on in %s", transfer->writer->user_dirs.state,
          transfer->writer->user_dirs.refuge);
    return finish_transfer(transfer);
}

int state_rescue(struct writer *writer)
{
    int spare = lock_spare(writer);
    if (spare < 0)
        return spare;
    struct transfer transfer = {writer, user_dirs_open_in(writer, writer->user_dirs.state, "."),
                                home_open(spare, refuge_name(writer))};
    int error = transfer.from;
    if (transfer.from >= 0 && transfer.to == -ENOENT)
        error = found_refuge(spare, &transfer);
    else if (transfer.from >= 0)
        error = transfer.to < 0 ? transfer.to : move_hidden(&transfer, USER_STORE_NAME, DT_DIR);
    /* The state is not returned while a run is going on, so this one must be known. */
    if (!error)
        error = journal_join(writer);
    close_all(spare, &transfer);
    return error;
}

int state_return(struct writer *writer)
{
    int spare = lock_spare(writer);
    if (spare < 0)
        return spare;
    struct transfer transfer = {writer, home_open(spare, refuge_name(writer)), -1};
    transfer.to =
        transfer.from < 0 ? transfer.from : user_dirs_open_in(writer, writer->user_dirs.state, ".");
    int error = transfer.to < 0 ? transfer.to : carry_lists(&transfer);
    if (!error)
        error = move_hidden(&transfer, USER_STORE_NAME, DT_DIR);
    if (!error)
        error = (int)SYS(renameat, spare, refuge_name(writer), spare, UNFINISHED_REFUGE);
    if (!error)
        error = finish_transfer(&transfer);
    if (!error)
        remove_unfinished(spare);
    close_all(spare, &transfer);
    return error;
}
