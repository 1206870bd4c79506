#include "cli/history/checksums.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/history/evidence.h"
#include "cli/history/handles.h"
#include "cli/history/live.h"
#include "cli/history/renames.h"
#include "hash.h"

enum {
    MOST_RECORDS_BACK = 32,
    READ_SIZE = 128 * 1024,
    POINT_SPACING = 32 * 1024,
};

bool record_has_checksum(const struct loaded_record *record)
{
    /* Where a keep has left a blob, the hash is that one's. */
    const struct record *fields = fields_of(record);
    return fields->kind == RECORD_SEAL &&
           (fields->flags & (FLAG_HASHED | FLAG_BLOB)) == FLAG_HASHED;
}

bool follows_directly(const struct record *earlier, const struct record *later)
{
    const struct file_state *left = &earlier->before;
    const struct file_state *found = &later->before;
    if (left->id != found->id || left->size != found->size || later->previous > earlier->time)
        return false;
    return later->previous == earlier->time ||
           (left->mtime == found->mtime && left->ctime == found->ctime);
}

/* A record that brings a file describes the one that it displaces, so its pair stands in. */
static struct loaded_record *seen_from_file(struct history *history, struct loaded_record *record)
{
    return record && record_brings(history, record) ? record_pair(history, record) : record;
}

/* The file's record before this one; NULL if anything may have come between. */
static struct loaded_record *directly_before(struct history *history,
                                             const struct loaded_record *record)
{
    struct loaded_record *earlier = seen_from_file(history, record->prev);
    bool is_direct =
        earlier && !earlier->folded && follows_directly(fields_of(earlier), fields_of(record));
    return is_direct ? earlier : NULL;
}

const struct loaded_record *checksum_left_by(struct history *history, struct loaded_record *record)
{
    for (int count = 0; record && count < MOST_RECORDS_BACK; count++) {
        const struct record *fields = fields_of(record);
        if (record_changes_content(fields->kind) || (fields->flags & (FLAG_MAPPED | FLAG_UNMAPPED)))
            return NULL;
        if (record_has_checksum(record))
            return record;
        record = directly_before(history, record);
    }
    return NULL;
}

const struct loaded_record *checksum_seen_by(struct history *history,
                                             const struct loaded_record *record)
{
    return checksum_left_by(history, directly_before(history, record));
}

int checksum_of_file(int fd, uint64_t size, uint64_t *hash)
{
    void *buffer = memory_resize(NULL, MIN(size, READ_SIZE) + 1, 1);
    int error = content_hash_of_file(fd, size, buffer, READ_SIZE, hash);
    free(buffer);
    return error;
}

void partial_checksums_cut(struct partial_checksums *partial, uint64_t unchanged)
{
    partial->count = MIN(partial->count, unchanged / POINT_SPACING);
}

int checksum_resume(struct partial_checksums *partial, int fd, uint64_t size, uint64_t *hash)
{
    static uint8_t buffer[POINT_SPACING];
    struct hash_stream stream;
    partial_checksums_cut(partial, size);
    if (partial->count)
        stream = partial->streams[partial->count - 1];
    else
        hash_stream_start(&stream);
    for (uint64_t at = partial->count * POINT_SPACING; at < size; at += POINT_SPACING) {
        size_t wanted = MIN(size - at, POINT_SPACING);
        ssize_t length = sys_read_at(fd, buffer, wanted, at);
        if (length != (ssize_t)wanted)
            return length < 0 ? (int)length : -EAGAIN;
        hash_stream_add(&stream, buffer, wanted);
        if (wanted == POINT_SPACING)
            ARRAY_PUSH(partial->streams, partial->count, stream);
    }
    *hash = hash_stream_value(&stream);
    return 0;
}

int name_live_checksum(const struct name_history *name, uint64_t *hash)
{
    int fd = name_open_live_as_is(name);
    if (fd < 0)
        return fd;
    int error = checksum_of_file(fd, name->live.state.size, hash);
    if (!error)
        error = name_check_unchanged(name, fd);
    sys_close(fd);
    return error;
}

bool name_lacks_checksum(struct history *history, struct name_history *name)
{
    const struct file_state *live = &name->live.state;
    if (!S_ISREG(live->mode) || !live->size || !record_leaves_something(history, name->last))
        return false;
    if (record_is_change(history, name->last) || !checksum_left_by(history, name->last))
        return gap_judge(history, name->last, name, NULL).verdict == GAP_UNTOUCHED;
    return false;
}

bool name_has_own_log(const struct name_history *name)
{
    return strcmp(path_name(log_file_path(name->last->stored.log)), CATALOG_NAME) != 0;
}
