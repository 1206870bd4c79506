#include "cli/logfile/pack.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/progress.h"
#include "cli/logfile/delta.h"
#include "cli/logfile/payload.h"
#include "cli/logfile/records.h"
#include "cli/logfile/segment.h"
#include "cli/logfile/segment_table.h"

enum {
    STRING_BYTES_LIMIT = 4 * 1024 * 1024, /* keeps the table within BLOCK_SIZE_LIMIT */
    SLOW_SEGMENT = 8 * 1024 * 1024,
    LEAST_FOLDED = 3,
    HELD_BACK = 64, /* records that wait for the next segment, in case older ones follow */
};

struct waiting_record {
    struct stored_record stored;
    size_t position; /* in the log: it orders records of the same time */
    uint64_t weight; /* in bytes of unpacked data */
    bool takes_blob;
};

/* How much of a record's blob would be packed; -1 if it is to stay. */
static int64_t blob_weight(const struct packer *packer, const struct stored_record *stored)
{
    if (!(stored->record.flags & FLAG_BLOB) || stored->record.number == packer->pinned_blob)
        return -1;
    if (record_has_live_clone(&stored->record))
        return -1;
    struct file_info info;
    int fd = stored_open_blob(stored);
    /* A blob with a second name is still the live file, which is only about to be removed. */
    bool is_ready = fd >= 0 && sys_stat_fd(fd, &info) == 0 && info.state.nlink == 1;
    uint64_t weight = 0;
    for (uint64_t at = 0, end; is_ready && sys_next_data(fd, &at, &end, info.state.size); at = end)
        weight += end - at;
    sys_close(fd);
    return is_ready && weight < packer->blob_limit ? (int64_t)weight : -1;
}

static const char *keep_string(struct packer *packer, const char *string, const char *earlier)
{
    if (strcmp(string, earlier) == 0)
        return earlier;
    packer->string_bytes += strlen(string) + 1;
    return arena_string(&packer->strings, string);
}

static void enqueue(struct packer *packer, struct waiting_record waiting)
{
    static const struct record NONE = {.name = "", .program = "", .peer = ""};
    size_t count = packer->waiting_count;
    const struct record *earlier = count ? &packer->waiting[count - 1].stored.record : &NONE;
    struct record *record = &waiting.stored.record;
    record->name = keep_string(packer, record->name, earlier->name);
    record->program = keep_string(packer, record->program, earlier->program);
    record->peer = keep_string(packer, record->peer, earlier->peer);
    waiting.position = count;
    ARRAY_PUSH(packer->waiting, packer->waiting_count, waiting);
    packer->waiting_bytes += waiting.weight;
}

static int compare_waiting(const void *left_pointer, const void *right_pointer)
{
    const struct waiting_record *left = left_pointer;
    const struct waiting_record *right = right_pointer;
    if (left->stored.record.time != right->stored.record.time)
        return left->stored.record.time < right->stored.record.time ? -1 : 1;
    return left->position < right->position ? -1 : 1;
}

/* These two are the conditions for a segment to fold: see segment.h. */
static bool is_plain(const struct record *record)
{
    bool kind_folds = record->kind <= RECORD_SEAL && record->kind != RECORD_MAP;
    return kind_folds && record->before.nlink == 1 &&
           !(record->flags & (FLAG_MAPPED | FLAG_COPIED_UP));
}

static bool plainly_follows(const struct stored_record *older, const struct record *newer)
{
    const struct file_state *left = &older->record.before;
    const struct file_state *found = &newer->before;
    bool is_same_file = strcmp(older->record.name, newer->name) == 0 && left->id == found->id;
    if (!is_same_file || newer->time <= stored_end_time(older))
        return false;
    if (newer->previous == stored_end_time(older))
        return true;
    bool is_as_left =
        left->size == found->size && left->mtime == found->mtime && left->ctime == found->ctime;
    return older->record.kind == RECORD_SEAL && is_as_left && newer->previous != PREVIOUS_BROKEN;
}

static struct segment_meta summarise(const struct waiting_record *waiting, size_t count)
{
    struct segment_meta meta = {
        .version = SEGMENT_VERSION,
        .folds = count >= LEAST_FOLDED,
        .record_count = (uint32_t)count,
        .oldest = waiting[0].stored.record.time,
    };
    for (size_t i = 0; i < count; i++) {
        const struct record *record = &waiting[i].stored.record;
        meta.newest = MAX(meta.newest, stored_end_time(&waiting[i].stored));
        bool follows = i == 0 || plainly_follows(&waiting[i - 1].stored, record);
        if (!is_plain(record) || !follows)
            meta.folds = false;
        bool is_edge = i == 0 || i + 1 == count;
        if (!is_edge && (record->flags & FLAG_BEGINS_SAVE))
            meta.saves_between++;
    }
    if (!meta.folds)
        meta.saves_between = 0;
    return meta;
}

static void add_edge(struct buffer *head, const struct stored_record *stored)
{
    static uint8_t record[FRAME_META_LIMIT];
    size_t length = record_encode(record, &stored->record);
    struct segment_edge edge = {
        .payload_offset = stored->payload.offset,
        .payload_length = stored->payload.length,
        .steps_offset = stored->burst.steps.offset,
        .steps_length = stored->burst.steps.length,
        .end_time = stored->burst.end_time,
        .end_size = stored->burst.end_size,
        .step_count = stored->burst.count,
        .record_length = (uint16_t)length,
        .kind = stored->record.kind,
    };
    buffer_add(head, &edge, sizeof edge);
    buffer_add(head, record, length);
}

/* Space for the frame's prefix, then its meta. Packing the records does not alter the length. */
static void encode_head(struct buffer *head, const struct segment_meta *meta,
                        const struct waiting_record *waiting)
{
    head->length = 0;
    buffer_add(head, (uint8_t[FRAME_PREFIX_SIZE]){0}, FRAME_PREFIX_SIZE);
    buffer_add(head, meta, sizeof *meta);
    if (meta->folds) {
        add_edge(head, &waiting[0].stored);
        add_edge(head, &waiting[meta->record_count - 1].stored);
    }
}

struct piece_sink {
    struct delta *delta;
    const struct block_writer *writer;
    uint64_t total; /* of bytes to pack, about */
};

static int add_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const struct piece_sink *sink = context;
    uint8_t header[PIECE_HEADER_LIMIT];
    delta_add(sink->delta, header, piece_encode(header, piece));
    if (bytes)
        delta_add(sink->delta, bytes, piece->length);
    if (sink->total > SLOW_SEGMENT)
        progress_show("Packing a large log", MIN(delta_size(sink->delta), sink->total),
                      sink->total);
    return sink->writer->error;
}

/* The range from `start` to here; or the mark of one that is lost, if reading it gave `error`. */
static struct payload end_range(struct packer *packer, struct delta *delta, uint64_t start,
                                int error)
{
    if (error == -EBADMSG) {
        packer->damaged_count++;
        return (struct payload){.offset = SEGMENT_LOST_OFFSET, .length = 1};
    }
    if (!packer->error)
        packer->error = error;
    uint64_t length = delta_size(delta) - start;
    return (struct payload){.offset = length ? start : 0, .length = length};
}

static void pack_payload(struct packer *packer, struct piece_sink *sink,
                         struct waiting_record *waiting)
{
    struct stored_record *stored = &waiting->stored;
    uint64_t start = delta_size(sink->delta);
    int blob_fd = waiting->takes_blob ? stored_open_blob(stored) : -1;
    int error = stored_each_piece(stored, blob_fd, add_piece, sink);
    bool took_blob = blob_fd >= 0 && !error;
    sys_close(blob_fd);
    if (blob_fd >= 0 && error == -EBADMSG) {
        /* A damaged blob stays, for `wayback check` to name and for its owner to salvage. */
        start = delta_size(sink->delta);
        error = stored_each_piece(stored, -1, add_piece, sink);
    }
    stored->payload = end_range(packer, sink->delta, start, error);

    struct record *record = &stored->record;
    if (record->flags & FLAG_BLOB)
        packer->note_blob(packer->context, record->number, !took_blob);
    if (took_blob) {
        record->flags &= (uint16_t) ~(FLAG_BLOB | FLAG_ORIGINAL | FLAG_HASHED);
        record->number = record->hash = 0;
    }
}

static void pack_burst(struct packer *packer, struct delta *delta, struct stored_record *stored)
{
    uint8_t *bytes;
    size_t length;
    uint64_t start = delta_size(delta);
    int error = burst_load(stored, &bytes, &length);
    if (!error)
        delta_add(delta, bytes, length);
    free(bytes);
    stored->burst.steps = end_range(packer, delta, start, error);
}

static void write_data(struct packer *packer, struct block_writer *writer,
                       struct segment_meta *meta)
{
    struct piece_sink sink = {delta_open(writer, packer->waiting_bytes), writer,
                              packer->waiting_bytes};
    for (size_t i = 0; i < packer->waiting_count && !packer->error; i++)
        if (packer->waiting[i].stored.payload.offset != SEGMENT_ERASED_OFFSET)
            pack_payload(packer, &sink, &packer->waiting[i]);
    /* Steps are much alike, and compress far better together than between the payloads. */
    for (size_t i = 0; i < packer->waiting_count && !packer->error; i++) {
        struct stored_record *stored = &packer->waiting[i].stored;
        if (stored->burst.count && stored->burst.steps.offset != SEGMENT_ERASED_OFFSET)
            pack_burst(packer, sink.delta, stored);
    }
    meta->data_size = delta_size(sink.delta);
    meta->data_hash = delta_close(sink.delta);
}

static void write_table(const struct packer *packer, struct block_writer *writer)
{
    struct stored_record *records = memory_resize(NULL, packer->waiting_count, sizeof *records);
    for (size_t i = 0; i < packer->waiting_count; i++)
        records[i] = packer->waiting[i].stored;
    struct buffer table = {0};
    table_encode(records, packer->waiting_count, &table);
    block_write(writer, BLOCK_TABLE, &table, 0);
    buffer_release(&table);
    free(records);
}

/* Puts the head before the blocks, and the directory and the trailer after them. */
static int write_frame(struct packer *packer, struct block_writer *writer, struct buffer *head)
{
    struct buffer *end = &writer->directory;
    assert(head->length - FRAME_PREFIX_SIZE <= FRAME_META_LIMIT);
    uint64_t payload_length = writer->offset + end->length - packer->offset - head->length;
    if (payload_length > UINT32_MAX)
        return -EFBIG;
    struct frame frame = {FRAME_SEGMENT, (uint16_t)(head->length - FRAME_PREFIX_SIZE),
                          (uint32_t)payload_length,
                          format_check(end->bytes, end->length, packer->salt)};
    uint8_t trailer[FRAME_TRAILER_SIZE];
    frame_encode(head->bytes, trailer, &frame, packer->salt);
    buffer_add(end, trailer, sizeof trailer);
    int error = sys_write_at(packer->fd, head->bytes, head->length, packer->offset);
    packer->offset += frame_size(&frame);
    return error ? error : sys_write_at(packer->fd, end->bytes, end->length, writer->offset);
}

static void write_segment(struct packer *packer)
{
    assert(packer->waiting_count > 0 && packer->waiting_count <= SEGMENT_RECORD_LIMIT);
    struct segment_meta meta = summarise(packer->waiting, packer->waiting_count);
    struct buffer head = {0};
    encode_head(&head, &meta, packer->waiting);
    struct block_writer writer = {
        .fd = packer->fd, .offset = packer->offset + head.length, .salt = packer->salt};
    write_data(packer, &writer, &meta);
    write_table(packer, &writer);
    meta.directory_length = (uint32_t)writer.directory.length;
    encode_head(&head, &meta, packer->waiting);
    if (!packer->error)
        packer->error = writer.error ? writer.error : write_frame(packer, &writer, &head);
    block_writer_release(&writer);
    buffer_release(&head);
}

/* Writes all but the newest `held` records, which wait for the next segment. */
static void flush_all_but(struct packer *packer, size_t held)
{
    struct waiting_record *waiting = packer->waiting;
    size_t count = packer->waiting_count;
    if (count)
        qsort(waiting, count, sizeof *waiting, compare_waiting);
    packer->waiting_count -= held;
    if (packer->waiting_count && !packer->error)
        write_segment(packer);

    struct arena strings = packer->strings;
    packer->strings = (struct arena){0};
    packer->waiting = NULL;
    packer->waiting_count = packer->waiting_bytes = packer->string_bytes = 0;
    for (size_t i = count - held; i < count; i++)
        enqueue(packer, waiting[i]);
    arena_release(&strings);
    free(waiting);
}

void pack_add(struct packer *packer, const struct stored_record *stored)
{
    int64_t blob = blob_weight(packer, stored);
    uint64_t weight = stored->payload.length + stored->burst.steps.length + (uint64_t)MAX(blob, 0);
    /* Records arrive a little out of order, and a segment with a gap in it would not fold. */
    if (packer->waiting_count == SEGMENT_RECORD_LIMIT)
        flush_all_but(packer, HELD_BACK);
    if (packer->string_bytes > STRING_BYTES_LIMIT ||
        packer->waiting_bytes + weight > PACK_SIZE_LIMIT)
        flush_all_but(packer, 0);
    enqueue(packer, (struct waiting_record){*stored, 0, weight, blob >= 0});
}

int pack_flush(struct packer *packer)
{
    flush_all_but(packer, 0);
    return packer->error;
}
