/*
 * Codes a segment's records as columns. Each number is a choice of base, and perhaps a difference
 * from it, which leaves little but the times for zstd to keep.
 */
#include "cli/logfile/segment_table.h"

#include <string.h>

#include "cli/logfile/segment.h"
#include "cli/logfile/segment_format.h"

enum column {
    COLUMN_KIND,
    COLUMN_FLAGS,
    COLUMN_TIME,
    COLUMN_RUN,
    COLUMN_PREVIOUS,
    COLUMN_ID,
    COLUMN_SIZE,
    COLUMN_MTIME,
    COLUMN_CTIME,
    COLUMN_ATIME,
    COLUMN_MODE,
    COLUMN_UID,
    COLUMN_GID,
    COLUMN_NLINK,
    COLUMN_OFFSET,
    COLUMN_LENGTH,
    COLUMN_NUMBER,
    COLUMN_HASH,
    COLUMN_PAYLOAD_LENGTH,
    COLUMN_PAYLOAD_GAP,
    COLUMN_STEP_COUNT,
    COLUMN_END_TIME,
    COLUMN_END_SIZE,
    COLUMN_STEPS_LENGTH,
    COLUMN_STEPS_GAP,
    NUMBER_COLUMNS,
    COLUMN_NAME = NUMBER_COLUMNS,
    COLUMN_PROGRAM,
    COLUMN_PEER,
    COLUMNS,
    STRING_COLUMNS = COLUMNS - NUMBER_COLUMNS,
};

/* What a number may be given as a difference from. */
enum base {
    BASE_ABOVE,
    BASE_ZERO,
    BASE_TWO_ABOVE,
    BASE_LAST_END,
    BASE_LEFT,
    BASE_TIME,
    BASE_SIZE,
    BASES,
};

enum {
    CLEARLY_BETTER = 4 /* a later base must be so many times nearer, or the choice becomes noise */
};

enum string_code {
    STRING_AS_ABOVE,
    STRING_FOLLOWS,
};

struct row {
    uint64_t numbers[NUMBER_COLUMNS];
};

/* What both sides know when they come to a row. Columns of `row` not yet coded are 0. */
struct coder {
    struct row row;
    struct row above;
    struct row two_above;
    const char *strings[STRING_COLUMNS];
    uint64_t data_end; /* of the last range that was neither empty nor lost */
};

struct cursor {
    const uint8_t *at;
    const uint8_t *end;
};

static uint64_t base_value(const struct coder *coder, unsigned base, size_t column)
{
    const uint64_t *above = coder->above.numbers;
    switch (base) {
    case BASE_ABOVE:
        return above[column];
    case BASE_TWO_ABOVE:
        return coder->two_above.numbers[column];
    case BASE_LAST_END:
        return above[above[COLUMN_STEP_COUNT] ? COLUMN_END_TIME : COLUMN_TIME];
    case BASE_LEFT:
        return column ? coder->row.numbers[column - 1] : 0;
    case BASE_TIME:
        return coder->row.numbers[COLUMN_TIME];
    case BASE_SIZE:
        return coder->row.numbers[COLUMN_SIZE];
    default:
        return 0;
    }
}

static void next_row(struct coder *coder)
{
    coder->two_above = coder->above;
    coder->above = coder->row;
    coder->row = (struct row){{0}};
}

static void pass_range(struct coder *coder, const struct payload *range)
{
    if (range->length && range->offset < SEGMENT_LOST_OFFSET)
        coder->data_end = range->offset + range->length;
}

static uint64_t gap_before(struct coder *coder, const struct payload *range)
{
    uint64_t gap = range->length ? range->offset - coder->data_end : 0;
    pass_range(coder, range);
    return gap;
}

static struct payload range_after(struct coder *coder, uint64_t gap, uint64_t length)
{
    struct payload range = {.offset = length ? coder->data_end + gap : 0, .length = length};
    pass_range(coder, &range);
    return range;
}

static struct row row_of(struct coder *coder, const struct stored_record *stored)
{
    const struct record *record = &stored->record;
    uint64_t payload_gap = gap_before(coder, &stored->payload);
    uint64_t steps_gap = gap_before(coder, &stored->burst.steps);
    return (struct row){{
        [COLUMN_KIND] = record->kind,
        [COLUMN_FLAGS] = record->flags,
        [COLUMN_TIME] = (uint64_t)record->time,
        [COLUMN_RUN] = record->run,
        [COLUMN_PREVIOUS] = (uint64_t)record->previous,
        [COLUMN_ID] = record->before.id,
        [COLUMN_SIZE] = record->before.size,
        [COLUMN_MTIME] = (uint64_t)record->before.mtime,
        [COLUMN_CTIME] = (uint64_t)record->before.ctime,
        [COLUMN_ATIME] = (uint64_t)record->before.atime,
        [COLUMN_MODE] = record->before.mode,
        [COLUMN_UID] = record->before.uid,
        [COLUMN_GID] = record->before.gid,
        [COLUMN_NLINK] = record->before.nlink,
        [COLUMN_OFFSET] = record->offset,
        [COLUMN_LENGTH] = record->length,
        [COLUMN_NUMBER] = record->number,
        [COLUMN_HASH] = record->hash,
        [COLUMN_PAYLOAD_LENGTH] = stored->payload.length,
        [COLUMN_PAYLOAD_GAP] = payload_gap,
        [COLUMN_STEP_COUNT] = stored->burst.count,
        [COLUMN_END_TIME] = (uint64_t)stored->burst.end_time,
        [COLUMN_END_SIZE] = stored->burst.end_size,
        [COLUMN_STEPS_LENGTH] = stored->burst.steps.length,
        [COLUMN_STEPS_GAP] = steps_gap,
    }};
}

static struct stored_record record_of(struct coder *coder)
{
    const uint64_t *row = coder->row.numbers;
    struct stored_record stored = {
        .record.kind = (uint8_t)row[COLUMN_KIND],
        .record.flags = (uint16_t)row[COLUMN_FLAGS],
        .record.time = (int64_t)row[COLUMN_TIME],
        .record.run = row[COLUMN_RUN],
        .record.previous = (int64_t)row[COLUMN_PREVIOUS],
        .record.before.id = row[COLUMN_ID],
        .record.before.size = row[COLUMN_SIZE],
        .record.before.mtime = (int64_t)row[COLUMN_MTIME],
        .record.before.ctime = (int64_t)row[COLUMN_CTIME],
        .record.before.atime = (int64_t)row[COLUMN_ATIME],
        .record.before.mode = (uint32_t)row[COLUMN_MODE],
        .record.before.uid = (uint32_t)row[COLUMN_UID],
        .record.before.gid = (uint32_t)row[COLUMN_GID],
        .record.before.nlink = (uint32_t)row[COLUMN_NLINK],
        .record.offset = row[COLUMN_OFFSET],
        .record.length = row[COLUMN_LENGTH],
        .record.number = row[COLUMN_NUMBER],
        .record.hash = row[COLUMN_HASH],
        .record.name = coder->strings[COLUMN_NAME - NUMBER_COLUMNS],
        .record.program = coder->strings[COLUMN_PROGRAM - NUMBER_COLUMNS],
        .record.peer = coder->strings[COLUMN_PEER - NUMBER_COLUMNS],
        .burst.count = (uint32_t)row[COLUMN_STEP_COUNT],
        .burst.end_time = (int64_t)row[COLUMN_END_TIME],
        .burst.end_size = row[COLUMN_END_SIZE],
    };
    stored.payload = range_after(coder, row[COLUMN_PAYLOAD_GAP], row[COLUMN_PAYLOAD_LENGTH]);
    stored.burst.steps = range_after(coder, row[COLUMN_STEPS_GAP], row[COLUMN_STEPS_LENGTH]);
    return stored;
}

static void put_number(struct coder *coder, size_t column, uint64_t value, struct buffer *out)
{
    unsigned best = BASE_ABOVE;
    uint64_t difference = zigzag_encode(value - base_value(coder, best, column));
    for (unsigned base = best + 1; base < BASES && difference; base++) {
        uint64_t other = zigzag_encode(value - base_value(coder, base, column));
        if (other <= difference / CLEARLY_BETTER) {
            best = base;
            difference = other;
        }
    }
    buffer_add_varint(out, best << 1 | (difference != 0));
    if (difference)
        buffer_add_varint(out, difference);
    coder->row.numbers[column] = value;
}

static bool take_number(struct coder *coder, size_t column, struct cursor *in)
{
    if (in->at == in->end)
        return false;
    unsigned code = *in->at++;
    unsigned base = code >> 1;
    bool has_difference = code & 1;
    uint64_t difference = 0;
    if (base >= BASES || (has_difference && !varint_decode(&in->at, in->end, &difference)))
        return false;
    coder->row.numbers[column] = base_value(coder, base, column) + zigzag_decode(difference);
    return true;
}

static void put_string(const char **above, const char *string, struct buffer *out)
{
    bool same = strcmp(*above, string) == 0;
    buffer_add_varint(out, same ? STRING_AS_ABOVE : STRING_FOLLOWS);
    if (!same)
        buffer_add(out, string, strlen(string) + 1);
    *above = string;
}

static bool take_string(const char **string, size_t capacity, struct cursor *in)
{
    if (in->at == in->end || *in->at > STRING_FOLLOWS)
        return false;
    if (*in->at++ == STRING_AS_ABOVE)
        return true;
    const uint8_t *end = memchr(in->at, 0, (size_t)(in->end - in->at));
    if (!end || (size_t)(end - in->at) >= capacity)
        return false;
    *string = (const char *)in->at;
    in->at = end + 1;
    return true;
}

void table_encode(const struct stored_record *records, size_t count, struct buffer *table)
{
    struct buffer columns[COLUMNS] = {{0}};
    struct coder coder = {.strings = {"", "", ""}};
    for (const struct stored_record *stored = records; stored < records + count; stored++) {
        struct row row = row_of(&coder, stored);
        for (size_t column = 0; column < NUMBER_COLUMNS; column++)
            put_number(&coder, column, row.numbers[column], &columns[column]);
        const char *strings[] = {stored->record.name, stored->record.program, stored->record.peer};
        for (size_t i = 0; i < STRING_COLUMNS; i++)
            put_string(&coder.strings[i], strings[i], &columns[NUMBER_COLUMNS + i]);
        next_row(&coder);
    }
    for (size_t column = 0; column < COLUMNS; column++) {
        buffer_add_varint(table, columns[column].length);
        buffer_add(table, columns[column].bytes, columns[column].length);
        buffer_release(&columns[column]);
    }
}

static bool split_columns(struct cursor table, struct cursor columns[COLUMNS])
{
    for (size_t column = 0; column < COLUMNS; column++) {
        uint64_t length;
        if (!varint_decode(&table.at, table.end, &length) ||
            length > (uint64_t)(table.end - table.at))
            return false;
        columns[column] = (struct cursor){table.at, table.at + length};
        table.at += length;
    }
    return table.at == table.end;
}

bool table_decode(const uint8_t *table, size_t length, size_t count,
                  void (*visit)(void *context, struct stored_record *stored), void *context)
{
    static const size_t CAPACITIES[] = {NAME_CAPACITY, PROGRAM_CAPACITY, PATH_CAPACITY};
    struct cursor columns[COLUMNS];
    if (!split_columns((struct cursor){table, table + length}, columns))
        return false;
    struct coder coder = {.strings = {"", "", ""}};
    for (; count; count--) {
        for (size_t column = 0; column < NUMBER_COLUMNS; column++)
            if (!take_number(&coder, column, &columns[column]))
                return false;
        for (size_t i = 0; i < STRING_COLUMNS; i++)
            if (!take_string(&coder.strings[i], CAPACITIES[i], &columns[NUMBER_COLUMNS + i]))
                return false;
        struct stored_record stored = record_of(&coder);
        if (!record_is_valid(&stored.record))
            return false;
        visit(context, &stored);
        next_row(&coder);
    }
    return true;
}

bool table_may_concern(const uint8_t *table, size_t length, const char *name)
{
    struct cursor columns[COLUMNS];
    if (!name[0] || !split_columns((struct cursor){table, table + length}, columns))
        return true;
    const struct cursor *names = &columns[COLUMN_NAME];
    if (memmem(names->at, (size_t)(names->end - names->at), name, strlen(name) + 1))
        return true;
    /* A damage or a floor may hold for all names. The kinds come first, and can be read alone. */
    struct coder coder = {0};
    for (struct cursor *kinds = &columns[COLUMN_KIND]; kinds->at < kinds->end;) {
        bool needs_other_columns = *kinds->at >> 1 == BASE_LAST_END;
        if (needs_other_columns || !take_number(&coder, COLUMN_KIND, kinds))
            return true;
        if (coder.row.numbers[COLUMN_KIND] >= RECORD_DAMAGE)
            return true;
        coder.two_above.numbers[COLUMN_KIND] = coder.above.numbers[COLUMN_KIND];
        coder.above.numbers[COLUMN_KIND] = coder.row.numbers[COLUMN_KIND];
        coder.row.numbers[COLUMN_KIND] = 0;
    }
    return false;
}
