#include "cli/logfile/log_scan.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/memory.h"
#include "cli/logfile/segment.h"

enum {
    WINDOW_SIZE = 128 * 1024,
    SPARSE_READ = 4096, /* after a long payload, another is likely */
    ROOM_STRIDE = 64,
    OPEN_HEADS = 4,
    HEAD_META_LIMIT = RECORD_FIXED_SIZE + NAME_CAPACITY + PROGRAM_CAPACITY + 1,
};

/* Reads a log through a window, up to `end`. The first error sticks. */
struct cursor {
    struct log_file *log;
    uint64_t salt;
    uint64_t end;
    uint8_t *window;
    uint64_t window_offset;
    size_t window_length;
    int error;
};

struct found_frame {
    uint64_t offset;
    struct frame frame;
    const uint8_t *meta; /* until the cursor moves */
};

/* NULL past the end, and after an error. */
static const uint8_t *peek(struct cursor *cursor, uint64_t offset, size_t length)
{
    uint64_t window_end = cursor->window_offset + cursor->window_length;
    if (offset >= cursor->window_offset && offset + length <= window_end)
        return cursor->window + (offset - cursor->window_offset);
    if (cursor->error || offset + length > cursor->end)
        return NULL;
    bool has_skipped_payload = offset > window_end;
    size_t wanted = has_skipped_payload && length < SPARSE_READ ? SPARSE_READ : WINDOW_SIZE;
    if (wanted > cursor->end - offset)
        wanted = cursor->end - offset;
    cursor->error = log_file_read(cursor->log, offset, cursor->window, wanted);
    cursor->window_offset = offset;
    cursor->window_length = cursor->error ? 0 : wanted;
    return cursor->error ? NULL : cursor->window;
}

static bool prefix_at(struct cursor *cursor, uint64_t offset, struct frame *frame)
{
    const uint8_t *prefix = peek(cursor, offset, FRAME_PREFIX_SIZE);
    return prefix && frame_decode(prefix, cursor->salt, frame);
}

static bool read_trailer(struct cursor *cursor, uint64_t end, uint8_t trailer[FRAME_TRAILER_SIZE])
{
    uint64_t offset = end - FRAME_TRAILER_SIZE;
    if (end > cursor->end)
        return false;
    if (offset >= cursor->window_offset && end <= cursor->window_offset + cursor->window_length)
        memcpy(trailer, cursor->window + (offset - cursor->window_offset), FRAME_TRAILER_SIZE);
    else if (!cursor->error)
        cursor->error = log_file_read(cursor->log, offset, trailer, FRAME_TRAILER_SIZE);
    return !cursor->error;
}

static bool frame_at(struct cursor *cursor, uint64_t offset, struct found_frame *found)
{
    uint8_t trailer[FRAME_TRAILER_SIZE];
    if (!prefix_at(cursor, offset, &found->frame) ||
        !read_trailer(cursor, offset + frame_size(&found->frame), trailer))
        return false;
    const uint8_t *head =
        peek(cursor, offset, FRAME_PREFIX_SIZE + (size_t)found->frame.meta_length);
    if (!head)
        return false;
    found->offset = offset;
    found->meta = head + FRAME_PREFIX_SIZE;
    return frame_is_whole(head, trailer, &found->frame, cursor->salt);
}

static bool is_room(const uint8_t *bytes, size_t length)
{
    return bytes[0] == ROOM_BYTE && memcmp(bytes, bytes + 1, length - 1) == 0;
}

static uint64_t skip_room(struct cursor *cursor, uint64_t offset)
{
    for (const uint8_t *byte; (byte = peek(cursor, offset, 1));) {
        const uint8_t *end = cursor->window + cursor->window_length;
        const uint8_t *first = byte;
        while (end - byte >= ROOM_STRIDE && is_room(byte, ROOM_STRIDE))
            byte += ROOM_STRIDE;
        while (byte < end && *byte == ROOM_BYTE)
            byte++;
        offset += (uint64_t)(byte - first);
        if (byte < end)
            break;
    }
    return offset;
}

static uint64_t find_prefix(struct cursor *cursor, uint64_t offset)
{
    struct frame frame;
    for (const uint8_t *byte; (byte = peek(cursor, offset, 1)); offset++)
        if (*byte == FRAME_MARKER && prefix_at(cursor, offset, &frame))
            return offset;
    return cursor->end;
}

/* Bytes between two frames. */
struct unframed {
    enum {
        UNFRAMED_ROOM,
        UNFRAMED_TORN, /* what a writer leaves when it is stopped half-way */
        UNFRAMED_DAMAGED,
    } kind;
    uint64_t start;
    uint64_t end;
};

static struct unframed unframed_at(struct cursor *cursor, uint64_t offset)
{
    uint64_t next = skip_room(cursor, offset);
    if (next > offset)
        return (struct unframed){UNFRAMED_ROOM, offset, next};
    next = find_prefix(cursor, offset + 1);
    struct frame frame;
    if (!prefix_at(cursor, offset, &frame)) {
        const uint8_t *first = peek(cursor, offset, 1);
        bool is_torn = next - offset < FRAME_PREFIX_SIZE && first && *first == FRAME_MARKER;
        return (struct unframed){is_torn ? UNFRAMED_TORN : UNFRAMED_DAMAGED, offset, next};
    }
    uint64_t end = offset + frame_size(&frame);
    uint8_t trailer[FRAME_TRAILER_SIZE];
    if (next < end)
        return (struct unframed){UNFRAMED_TORN, offset, next};
    /* Writers put the trailer last, so one that is still room was never reached. */
    if (read_trailer(cursor, end, trailer) && is_room(trailer, sizeof trailer))
        return (struct unframed){UNFRAMED_TORN, offset, skip_room(cursor, end)};
    return (struct unframed){UNFRAMED_DAMAGED, offset, next};
}

/*
 * A writer may be filling its room during the scan, and does so in order. So bytes count as
 * unframed only if they still are after the frame that follows them was seen.
 */
static bool unframed_is_confirmed(struct cursor *cursor, const struct unframed *stretch,
                                  const struct unframed *last)
{
    uint8_t first;
    if (stretch->start == last->start && stretch->end == last->end)
        return true;
    return stretch->kind == UNFRAMED_ROOM &&
           log_file_read(cursor->log, stretch->start, &first, 1) == 0 && first == ROOM_BYTE;
}

static struct cursor cursor_open(struct log_file *log, uint64_t end)
{
    size_t size = end < WINDOW_SIZE ? (size_t)end + 1 : WINDOW_SIZE;
    return (struct cursor){.log = log,
                           .salt = log_file_header(log)->salt,
                           .end = end,
                           .window = memory_resize(NULL, size, 1)};
}

/* A WRITE record that steps may still follow. */
struct open_head {
    struct stored_record stored;
    bool wanted;
    uint8_t meta[HEAD_META_LIMIT];
};

struct scan {
    struct cursor cursor;
    const struct log_visitor *visitor;
    struct open_head heads[OPEN_HEADS];
    size_t newest_head;
    int64_t last_time;
    int64_t packed_until; /* the newest time in any segment so far */
    int64_t lost_since;   /* where `is_lost` */
    bool is_lost;
};

static void close_head(struct scan *scan, struct open_head *head)
{
    if (head->wanted)
        scan->visitor->record(scan->visitor->context, &head->stored);
    head->wanted = false;
    head->stored.record.time = 0;
}

static void note_flaw(struct scan *scan, uint64_t offset, uint64_t length, bool torn)
{
    if (scan->visitor->flaw)
        scan->visitor->flaw(scan->visitor->context, offset, length, torn);
    if (!torn && !scan->is_lost)
        scan->lost_since = scan->last_time;
    scan->is_lost |= !torn;
}

/* Damage ends where the next sound record begins. */
static void reach_time(struct scan *scan, int64_t first, int64_t last)
{
    if (scan->is_lost) {
        struct stored_record damage = {.log = scan->cursor.log};
        damage.record = (struct record){.kind = RECORD_DAMAGE,
                                        .time = first > scan->lost_since ? first : sys_now(),
                                        .previous = scan->lost_since,
                                        .name = "",
                                        .program = "",
                                        .peer = ""};
        scan->visitor->record(scan->visitor->context, &damage);
    }
    scan->is_lost = false;
    scan->last_time = last;
}

/* The take_ functions return false if a frame with sound checks makes no sense. */
static bool take_record(struct scan *scan, const struct found_frame *found)
{
    const struct frame *frame = &found->frame;
    struct stored_record plain;
    struct stored_record *stored = &plain;
    const uint8_t *meta = found->meta;
    struct open_head *head = NULL;
    if (frame->kind == RECORD_WRITE && frame->meta_length <= HEAD_META_LIMIT) {
        scan->newest_head = (scan->newest_head + 1) % OPEN_HEADS;
        head = &scan->heads[scan->newest_head];
        close_head(scan, head);
        meta = memcpy(head->meta, meta, frame->meta_length);
        stored = &head->stored;
    }
    if (!record_decode(meta, frame->meta_length, frame->kind, &stored->record) ||
        frame->payload_length > INLINE_PAYLOAD_LIMIT)
        return false;
    stored->log = scan->cursor.log;
    stored->payload = (struct payload){NULL, found->offset + FRAME_PREFIX_SIZE + frame->meta_length,
                                       frame->payload_length, frame->payload_check};
    stored->burst = (struct stored_burst){0};
    reach_time(scan, stored->record.time, stored->record.time);

    bool wanted = visitor_wants(scan->visitor, &stored->record);
    if (head)
        head->wanted = wanted;
    else if (wanted)
        scan->visitor->record(scan->visitor->context, stored);
    return true;
}

static bool take_step(struct scan *scan, const struct found_frame *found)
{
    struct step step;
    if (!step_decode(found->meta, found->frame.meta_length, &step))
        return false;
    for (size_t i = 0; i < OPEN_HEADS; i++) {
        struct stored_record *head = &scan->heads[(scan->newest_head + i) % OPEN_HEADS].stored;
        /* No step is any use once one before it is lost. */
        if (head->record.time != step.head_time || scan->is_lost)
            continue;
        struct stored_burst *burst = &head->burst;
        if (step.index != burst->count)
            return false;
        if (burst->count++ == 0)
            burst->steps.offset = found->offset;
        burst->steps.length = found->offset + frame_size(&found->frame) - burst->steps.offset;
        burst->end_time = step.time;
        uint64_t end = step.offset + step.length;
        burst->end_size = end > step.old_size ? end : step.old_size;
        scan->last_time = step.time;
        return true;
    }
    /* One that came after gc had frozen the log was too late, and its writer recorded it anew. */
    if (step.head_time <= scan->packed_until)
        return true;
    /* A step without its record is no new flaw after damage, or where the scan began in a burst. */
    bool began_in_burst = scan->visitor->start && !scan->last_time;
    return scan->is_lost || began_in_burst;
}

static bool take_frame(struct scan *scan, const struct found_frame *found)
{
    if (found->frame.kind == FRAME_STEP)
        return take_step(scan, found);
    if (found->frame.kind != FRAME_SEGMENT)
        return take_record(scan, found);
    struct segment *segment =
        log_file_segment(scan->cursor.log, found->offset, &found->frame, found->meta);
    if (!segment)
        return false;
    reach_time(scan, segment_summary(segment)->oldest, segment_summary(segment)->newest);
    scan->packed_until = MAX(scan->packed_until, segment_summary(segment)->newest);
    scan->visitor->segment(scan->visitor->context, segment);
    return true;
}

static void scan_frames(struct scan *scan)
{
    struct cursor *cursor = &scan->cursor;
    uint64_t offset = scan->visitor->start ? scan->visitor->start : LOG_HEADER_SIZE;
    struct unframed last = {0};
    while (offset < cursor->end && !cursor->error) {
        struct found_frame found;
        if (frame_at(cursor, offset, &found)) {
            if (!take_frame(scan, &found))
                note_flaw(scan, offset, frame_size(&found.frame), false);
            offset += frame_size(&found.frame);
            continue;
        }
        struct unframed stretch = unframed_at(cursor, offset);
        if (!unframed_is_confirmed(cursor, &stretch, &last)) {
            cursor->window_length = 0;
            last = stretch;
            continue;
        }
        if (stretch.kind != UNFRAMED_ROOM)
            note_flaw(scan, offset, stretch.end - offset, stretch.kind == UNFRAMED_TORN);
        offset = stretch.end;
    }
}

/* A log that is shorter than its header says has been cut. */
static void check_length(struct scan *scan)
{
    const struct log_visitor *visitor = scan->visitor;
    uint64_t size = scan->cursor.end;
    uint64_t promised = log_file_header(scan->cursor.log)->length;
    if (size < promised)
        note_flaw(scan, size, promised - size, false);
    /* Damage to that field loses no record, but is a flaw: a cut could no longer be told. */
    bool is_field_damaged = size && !promised;
    if (is_field_damaged && visitor->flaw)
        visitor->flaw(visitor->context, LOG_LENGTH_OFFSET, LOG_HEADER_SIZE - LOG_LENGTH_OFFSET,
                      false);
}

int log_file_scan(struct log_file *log, const struct log_visitor *visitor)
{
    struct scan scan = {.cursor = cursor_open(log, log_file_size(log)), .visitor = visitor};
    if (log_file_is_spoilt(log)) {
        note_flaw(&scan, 0, log_file_size(log), false);
    } else {
        scan_frames(&scan);
        check_length(&scan);
    }
    for (size_t i = 1; i <= OPEN_HEADS; i++)
        close_head(&scan, &scan.heads[(scan.newest_head + i) % OPEN_HEADS]);
    reach_time(&scan, 0, 0);
    free(scan.cursor.window);
    return scan.cursor.error;
}

static int copy_step(struct cursor *cursor, const struct found_frame *found, uint8_t **out)
{
    const struct frame *frame = &found->frame;
    *out += varint_encode(*out, frame->meta_length);
    *out += varint_encode(*out, frame->payload_length);
    *out = mempcpy(*out, found->meta, frame->meta_length);
    uint64_t offset = found->offset + FRAME_PREFIX_SIZE + frame->meta_length;
    const uint8_t *near =
        frame->payload_length <= SPARSE_READ ? peek(cursor, offset, frame->payload_length) : NULL;
    int error = 0;
    if (near)
        memcpy(*out, near, frame->payload_length);
    else
        error = log_file_read(cursor->log, offset, *out, frame->payload_length);
    if (!error && format_check(*out, frame->payload_length, cursor->salt) != frame->payload_check)
        error = -EBADMSG;
    *out += frame->payload_length;
    return error;
}

static int load_plain_burst(const struct stored_record *stored, uint8_t *bytes, size_t *length)
{
    const struct payload *steps = &stored->burst.steps;
    struct cursor cursor = cursor_open(stored->log, steps->offset + steps->length);
    uint8_t *out = bytes;
    uint32_t count = 0;
    int error = 0;
    for (uint64_t offset = steps->offset; offset < cursor.end && !error;) {
        struct found_frame found;
        struct step step;
        if (!frame_at(&cursor, offset, &found)) {
            offset = find_prefix(&cursor, offset + 1);
            continue;
        }
        offset += frame_size(&found.frame);
        if (found.frame.kind == FRAME_STEP &&
            step_decode(found.meta, found.frame.meta_length, &step) &&
            step.head_time == stored->record.time) {
            error = copy_step(&cursor, &found, &out);
            count++;
        }
    }
    free(cursor.window);
    *length = (size_t)(out - bytes);
    if (error || cursor.error)
        return error ? error : cursor.error;
    return count == stored->burst.count ? 0 : -EBADMSG;
}

int burst_load(const struct stored_record *stored, uint8_t **bytes, size_t *length)
{
    const struct payload *steps = &stored->burst.steps;
    *length = stored->burst.count ? steps->length : 0;
    *bytes = malloc(*length + 1);
    int error = *bytes ? 0 : -ENOMEM;
    if (!error && *length)
        error = steps->segment ? segment_read(steps->segment, steps->offset, *bytes, *length)
                               : load_plain_burst(stored, *bytes, length);
    if (error) {
        free(*bytes);
        *bytes = NULL;
    }
    return error;
}

bool burst_next(const uint8_t **cursor, const uint8_t *end, struct step *step,
                const uint8_t **payload, size_t *payload_length)
{
    uint64_t meta_length;
    uint64_t length;
    if (!varint_decode(cursor, end, &meta_length) || !varint_decode(cursor, end, &length))
        return false;
    uint64_t left = (uint64_t)(end - *cursor);
    if (meta_length > left || length > left - meta_length ||
        !step_decode(*cursor, meta_length, step))
        return false;
    *payload = *cursor + meta_length;
    *payload_length = length;
    *cursor = *payload + length;
    return true;
}

int burst_each_step(const struct stored_record *stored, step_reader *read, void *context)
{
    uint8_t *bytes;
    size_t length;
    int error = burst_load(stored, &bytes, &length);
    const uint8_t *cursor = bytes;
    for (uint32_t i = 0; i < stored->burst.count && !error; i++) {
        struct step step;
        const uint8_t *payload;
        size_t payload_length;
        if (burst_next(&cursor, bytes + length, &step, &payload, &payload_length))
            error = read(context, &step, payload, payload_length);
        else
            error = -EBADMSG;
    }
    if (!error && cursor != bytes + length)
        error = -EBADMSG;
    free(bytes);
    return error;
}
