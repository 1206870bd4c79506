#include "cli/logfile/payload.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/memory.h"
#include "cli/base/path.h"
#include "cli/logfile/segment.h"

enum {
    PART_SIZE = 256 * 1024
};

int payload_each_piece(const uint8_t *bytes, size_t length, piece_visitor *visit, void *context)
{
    for (size_t at = 0; at < length;) {
        struct piece piece;
        size_t header = piece_decode(bytes + at, length - at, &piece);
        if (!header)
            return -EBADMSG;
        at += header;
        uint64_t stored = piece.type == PIECE_HOLE ? 0 : piece.length;
        if (stored > length - at)
            return -EBADMSG;
        int error = visit(context, &piece, piece.type == PIECE_HOLE ? NULL : bytes + at);
        if (error)
            return error;
        at += stored;
    }
    return 0;
}

static int each_in_log(const struct stored_record *stored, piece_visitor *visit, void *context)
{
    const struct payload *payload = &stored->payload;
    uint8_t *bytes = memory_resize(NULL, payload->length, 1);
    int error = log_file_read(stored->log, payload->offset, bytes, payload->length);
    if (!error &&
        format_check(bytes, payload->length, log_file_header(stored->log)->salt) != payload->check)
        error = -EBADMSG;
    if (!error)
        error = payload_each_piece(bytes, payload->length, visit, context);
    free(bytes);
    return error;
}

static int visit_in_parts(struct segment *segment, uint64_t at, struct piece piece, uint8_t *buffer,
                          piece_visitor *visit, void *context)
{
    if (piece.type == PIECE_XATTR && piece.length > PART_SIZE)
        return -EBADMSG;
    int error = 0;
    for (uint64_t done = 0; done < piece.length && !error; done += PART_SIZE) {
        struct piece part = {piece.type, piece.offset + done, MIN(piece.length - done, PART_SIZE)};
        error = segment_read(segment, at + done, buffer, part.length);
        if (!error)
            error = visit(context, &part, buffer);
    }
    return error;
}

static int each_in_segment(const struct payload *payload, piece_visitor *visit, void *context)
{
    uint8_t *buffer = memory_resize(NULL, MIN(payload->length, PART_SIZE), 1);
    uint64_t end = payload->offset + payload->length;
    int error = 0;
    for (uint64_t at = payload->offset; at < end && !error;) {
        struct piece piece;
        size_t available = MIN(end - at, PIECE_HEADER_LIMIT);
        error = segment_read(payload->segment, at, buffer, available);
        if (error)
            break;
        size_t header = piece_decode(buffer, available, &piece);
        at += header;
        if (!header || (piece.type != PIECE_HOLE && piece.length > end - at)) {
            error = -EBADMSG;
        } else if (piece.type == PIECE_HOLE) {
            error = visit(context, &piece, NULL);
        } else {
            error = visit_in_parts(payload->segment, at, piece, buffer, visit, context);
            at += piece.length;
        }
    }
    free(buffer);
    return error;
}

struct blob_reader {
    uint64_t next; /* all before it has been visited */
    uint64_t end;
    piece_visitor *visit;
    void *context;
};

/* Visits the hole before `offset`, then what the saved range has of these bytes. */
static int visit_clipped(struct blob_reader *reader, uint64_t offset, const uint8_t *bytes,
                         uint64_t length)
{
    uint64_t hole_end = MIN(offset, reader->end);
    uint64_t data_end = MIN(offset + length, reader->end);
    int error = 0;
    if (reader->next < hole_end) {
        struct piece hole = {PIECE_HOLE, reader->next, hole_end - reader->next};
        error = reader->visit(reader->context, &hole, NULL);
        reader->next = hole_end;
    }
    if (!error && reader->next < data_end) {
        struct piece data = {PIECE_DATA, reader->next, data_end - reader->next};
        error = reader->visit(reader->context, &data, bytes + (reader->next - offset));
        reader->next = data_end;
    }
    return error;
}

static int each_in_blob(const struct record *record, int fd, piece_visitor *visit, void *context)
{
    struct blob_reader reader = {.visit = visit, .context = context};
    struct file_info blob;
    record_saved_range(record, &reader.next, &reader.end);
    int error = sys_stat_fd(fd, &blob);
    if (error)
        return error;
    if (blob.state.size < reader.end)
        return -EBADMSG;
    /* A blob that is the removed file itself has no hash: its size and mtime vouch for it. */
    bool is_hashed = record->flags & FLAG_HASHED;
    bool is_untouched =
        blob.state.mtime == record->before.mtime && blob.state.size == record->before.size;
    if ((record->flags & FLAG_ORIGINAL) && !is_hashed && !is_untouched)
        return -EBADMSG;

    uint8_t *buffer = memory_resize(NULL, PART_SIZE, 1);
    uint64_t hash = 0;
    for (uint64_t at = 0, end; !error && sys_next_data(fd, &at, &end, blob.state.size); at = end) {
        for (; at < end && !error; at += PART_SIZE) {
            size_t length = MIN(end - at, PART_SIZE);
            error = history_file_read(fd, at, buffer, length);
            if (!error && is_hashed)
                hash += blob_hash_part(at, buffer, length);
            if (!error)
                error = visit_clipped(&reader, at, buffer, length);
        }
    }
    if (!error)
        error = visit_clipped(&reader, reader.end, buffer, 0);
    free(buffer);
    if (!error && is_hashed && hash != record->hash)
        error = -EBADMSG;
    return error;
}

int stored_each_piece(const struct stored_record *stored, int blob_fd, piece_visitor *visit,
                      void *context)
{
    int error = 0;
    if (stored->payload.length)
        error = stored->payload.segment ? each_in_segment(&stored->payload, visit, context)
                                        : each_in_log(stored, visit, context);
    if (!error && blob_fd >= 0 && (stored->record.flags & FLAG_BLOB))
        error = each_in_blob(&stored->record, blob_fd, visit, context);
    return error;
}

char *stored_blob_path(const struct stored_record *stored)
{
    char name[NAME_CAPACITY];
    numbered_name_format(name, BLOB_PREFIX, stored->record.number);
    char *home = path_parent(log_file_path(stored->log));
    char *path = path_join(home, name);
    free(home);
    return path;
}

int stored_open_blob(const struct stored_record *stored)
{
    struct file_info info;
    char *path = stored_blob_path(stored);
    int fd = history_file_open(path, &info);
    free(path);
    /* The record says that there is one, so to find none of this user's is damage. */
    enum failure failure = failure_of(fd);
    return failure == FAILURE_ABSENT || failure == FAILURE_FOREIGN ? -EBADMSG : fd;
}
