/* The codec of docs/format.md, at the limits of each field. */
#include <inttypes.h>
#include <string.h>

#include "format.h"
#include "tests/unit/harness.h"

#define SALT UINT64_C(0x0123456789ABCDEF)
#define TIME_LIMIT (INT64_MAX - 3600 * NANOS_PER_SECOND) /* the first time that is refused */

enum {
    LONGEST_VARINT = 10,
    MAGIC_SIZE = 8,
    VERSION_SIZE = 4,
};

static const struct record SAMPLE = {
    .kind = RECORD_WRITE,
    .time = 1,
    .run = 2,
    .previous = PREVIOUS_BROKEN,
    .before = {.id = 4, .size = 5, .mtime = -6, .ctime = 7, .atime = 8, .mode = 9, .nlink = 10},
    .offset = 11,
    .length = 12,
    .number = 13,
    .hash = UINT64_MAX,
    .flags = FLAG_TOMBSTONE | FLAG_BEGINS_SAVE,
    .name = "name",
    .program = "program",
    .peer = "../peer",
};

static uint8_t meta[FRAME_META_LIMIT];

TEST(a_varint_takes_one_byte_for_each_seven_bits)
{
    static const struct {
        uint64_t value;
        size_t length;
    } ROWS[] = {
        {0, 1},     {127, 1},        {128, 2},       {16383, 2},
        {16384, 3}, {UINT32_MAX, 5}, {INT64_MAX, 9}, {UINT64_MAX, LONGEST_VARINT},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%" PRIu64, ROWS[i].value);
        uint8_t bytes[LONGEST_VARINT];
        CHECK_EQUAL(varint_encode(bytes, ROWS[i].value), ROWS[i].length);
        uint64_t value;
        const uint8_t *cursor = bytes;
        CHECK(varint_decode(&cursor, bytes + ROWS[i].length, &value));
        CHECK_EQUAL(value, ROWS[i].value);
        CHECK_EQUAL(cursor - bytes, ROWS[i].length);
        cursor = bytes;
        CHECK(!varint_decode(&cursor, bytes + ROWS[i].length - 1, &value));
    }
}

TEST(a_varint_of_eleven_bytes_is_refused)
{
    uint8_t bytes[LONGEST_VARINT + 1] = {0};
    memset(bytes, 0x80, LONGEST_VARINT);
    const uint8_t *cursor = bytes;
    uint64_t value;
    CHECK(!varint_decode(&cursor, bytes + sizeof bytes, &value));
}

TEST(a_header_is_judged_by_its_version)
{
    static const enum header_verdict VERDICTS[] = {HEADER_DAMAGED, HEADER_VALID, HEADER_NEWER};
    for (uint32_t version = 0; version < COUNT_OF(VERDICTS); version++) {
        test_row("version %u", version);
        uint8_t bytes[LOG_HEADER_SIZE];
        struct log_header header;
        log_header_encode(bytes, &(struct log_header){version, SALT, 77, 4096});
        CHECK_EQUAL(log_header_decode(bytes, &header), VERDICTS[version]);
        CHECK_BYTES(bytes, "WAYBACK\x1a", MAGIC_SIZE);
        CHECK_EQUAL(header.salt, SALT);
        CHECK_EQUAL(header.inode, 77);
        CHECK_EQUAL(header.length, 4096);
    }
}

TEST(no_flipped_byte_of_a_header_goes_unnoticed)
{
    for (size_t at = 0; at < LOG_HEADER_SIZE; at++) {
        test_row("byte %zu", at);
        uint8_t bytes[LOG_HEADER_SIZE];
        struct log_header header;
        log_header_encode(bytes, &(struct log_header){FORMAT_VERSION, SALT, 77, 4096});
        bytes[at] ^= 0x10;
        enum header_verdict verdict = log_header_decode(bytes, &header);
        bool is_version = at >= MAGIC_SIZE && at < MAGIC_SIZE + VERSION_SIZE;
        if (at < LOG_LENGTH_OFFSET) {
            CHECK_EQUAL(verdict, is_version ? HEADER_NEWER : HEADER_DAMAGED);
        } else {
            /* The length is rewritten in place, so damage to it must cost no record. */
            CHECK_EQUAL(verdict, HEADER_VALID);
            CHECK_EQUAL(header.length, 0);
        }
    }
}

static bool frame_is_valid(const uint8_t *head, const uint8_t *trailer, uint64_t salt)
{
    struct frame frame;
    return frame_decode(head, salt, &frame) && frame_is_whole(head, trailer, &frame, salt);
}

TEST(a_frame_holds_only_unchanged_and_in_its_own_log)
{
    enum {
        HEAD_SIZE = FRAME_PREFIX_SIZE + 3
    };
    uint8_t bytes[HEAD_SIZE + FRAME_TRAILER_SIZE] = {0};
    const struct frame frame = {RECORD_SEAL, HEAD_SIZE - FRAME_PREFIX_SIZE, UINT32_MAX, 99};
    frame_encode(bytes, bytes + HEAD_SIZE, &frame, SALT);
    CHECK_EQUAL(bytes[0], FRAME_MARKER);
    CHECK_EQUAL(frame_size(&frame), (uint64_t)UINT32_MAX + sizeof bytes);
    CHECK(frame_is_valid(bytes, bytes + HEAD_SIZE, SALT));
    CHECK(!frame_is_valid(bytes, bytes + HEAD_SIZE, SALT + 1));
    for (size_t at = 0; at < sizeof bytes; at++) {
        test_row("byte %zu", at);
        bytes[at] ^= 1;
        CHECK(!frame_is_valid(bytes, bytes + HEAD_SIZE, SALT));
        bytes[at] ^= 1;
    }
}

TEST(every_field_of_a_record_comes_back)
{
    size_t length = record_encode(meta, &SAMPLE);
    CHECK_EQUAL(length, RECORD_FIXED_SIZE + sizeof "name" + sizeof "program" + sizeof "../peer");
    struct record record;
    if (!CHECK(record_decode(meta, length, SAMPLE.kind, &record)))
        return;
    CHECK_BYTES(&record, &SAMPLE, offsetof(struct record, kind) + sizeof record.kind);
    CHECK_TEXT(record.name, SAMPLE.name);
    CHECK_TEXT(record.program, SAMPLE.program);
    CHECK_TEXT(record.peer, SAMPLE.peer);
}

TEST(a_record_of_any_other_length_or_with_a_stray_nul_is_refused)
{
    size_t length = record_encode(meta, &SAMPLE);
    struct record record;
    for (size_t other = 0; other <= length + 1; other++) {
        test_row("%zu bytes of %zu", other, length);
        CHECK_EQUAL(record_decode(meta, other, SAMPLE.kind, &record), other == length);
    }
    for (size_t at = RECORD_FIXED_SIZE; at < length; at++) {
        test_row("byte %zu", at);
        record_encode(meta, &SAMPLE);
        meta[at] = meta[at] ? 0 : 'x';
        CHECK(!record_decode(meta, length, SAMPLE.kind, &record));
    }
}

TEST(strings_that_are_too_long_are_cut_to_their_capacity)
{
    static char text[PATH_CAPACITY + 1];
    memset(text, 'x', PATH_CAPACITY);
    struct record record = SAMPLE;
    record.name = record.program = record.peer = text;
    if (!CHECK(record_decode(meta, record_encode(meta, &record), SAMPLE.kind, &record)))
        return;
    CHECK_EQUAL(strlen(record.name), NAME_CAPACITY - 1);
    CHECK_EQUAL(strlen(record.program), PROGRAM_CAPACITY - 1);
    CHECK_EQUAL(strlen(record.peer), PATH_CAPACITY - 1);
}

TEST(a_record_is_valid_up_to_the_limit_of_each_number)
{
    static const struct {
        const char *label;
        int64_t time;
        uint64_t offset;
        uint64_t length;
        uint64_t size;
        uint8_t kind;
        bool is_valid;
    } ROWS[] = {
        {"kind 0", 1, 0, 0, 0, 0, false},
        {"the last kind", 1, 0, 0, 0, RECORD_FLOOR, true},
        {"a kind after the last", 1, 0, 0, 0, RECORD_FLOOR + 1, false},
        {"time 0", 0, 0, 0, 0, RECORD_WRITE, false},
        {"the last time", TIME_LIMIT - 1, 0, 0, 0, RECORD_WRITE, true},
        {"a time after the last", TIME_LIMIT, 0, 0, 0, RECORD_WRITE, false},
        {"the last byte", 1, INT64_MAX - 1, 1, INT64_MAX, RECORD_WRITE, true},
        {"a range past the last byte", 1, INT64_MAX, 1, 0, RECORD_WRITE, false},
        {"a range that wraps", 1, 2, UINT64_MAX, 0, RECORD_MAP, false},
        {"a directory's mtime before 1970", 1, UINT64_MAX, 0, 0, RECORD_CREATE, true},
        {"too large a file", 1, 0, 0, (uint64_t)INT64_MAX + 1, RECORD_SEAL, false},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        struct record record = SAMPLE;
        record.kind = ROWS[i].kind;
        record.time = ROWS[i].time;
        record.offset = ROWS[i].offset;
        record.length = ROWS[i].length;
        record.before.size = ROWS[i].size;
        CHECK_EQUAL(record_is_valid(&record), ROWS[i].is_valid);
    }
}

TEST(a_name_can_lead_only_into_its_own_directory)
{
    static const struct {
        const char *name;
        bool is_valid;
    } ROWS[] = {
        {"", true},   {"...", true},           {"a\nb\xFF", true},  {".", false},   {"..", false},
        {"/", false}, {"a" LOG_SUFFIX, false}, {STORE_NAME, false}, {"a/b", false},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("row %zu", i);
        struct record record = SAMPLE;
        record.name = ROWS[i].name;
        CHECK_EQUAL(record_is_valid(&record), ROWS[i].is_valid);
    }
}

TEST(the_saved_range_ends_with_the_old_file)
{
    static const struct {
        const char *label;
        uint8_t kind;
        uint16_t flags;
        uint64_t offset, length, start, end;
    } ROWS[] = {
        {"inside", RECORD_WRITE, 0, 10, 20, 10, 30},
        {"up to the end", RECORD_WRITE, 0, 10, 90, 10, 100},
        {"across the end", RECORD_WRITE, 0, 10, 91, 10, 100},
        {"at the end", RECORD_WRITE, 0, 100, 5, 100, 100},
        {"past the end", RECORD_TRUNCATE, 0, 101, 5, 100, 100},
        {"saved whole", RECORD_WRITE, FLAG_WHOLE, 10, 20, 0, 100},
        {"removed", RECORD_REMOVE, 0, 10, 20, 0, 100},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("%s", ROWS[i].label);
        const struct record record = {.kind = ROWS[i].kind,
                                      .flags = ROWS[i].flags,
                                      .offset = ROWS[i].offset,
                                      .length = ROWS[i].length,
                                      .before.size = 100};
        uint64_t start;
        uint64_t end;
        record_saved_range(&record, &start, &end);
        CHECK_EQUAL(start, ROWS[i].start);
        CHECK_EQUAL(end, ROWS[i].end);
    }
}

TEST(the_largest_step_fits_and_comes_back)
{
    const struct step step = {.head_time = TIME_LIMIT - 1,
                              .time = TIME_LIMIT - 1 + UINT32_MAX,
                              .index = UINT32_MAX,
                              .offset = INT64_MAX - UINT32_MAX,
                              .length = UINT32_MAX,
                              .old_size = INT64_MAX};
    size_t length = step_encode(meta, &step);
    CHECK(length <= STEP_META_LIMIT);
    struct step decoded;
    CHECK(step_decode(meta, length, &decoded));
    CHECK_BYTES(&decoded, &step, sizeof step);
    for (size_t other = 0; other <= length + 1; other++) {
        test_row("%zu bytes of %zu", other, length);
        CHECK_EQUAL(step_decode(meta, other, &decoded), other == length);
    }
}

TEST(a_step_beyond_a_limit_is_refused)
{
    static const struct step ROWS[] = {
        {.head_time = 0},
        {.head_time = TIME_LIMIT, .time = TIME_LIMIT},
        {.head_time = 1, .time = 1, .offset = INT64_MAX, .length = 1},
        {.head_time = 1, .time = 1, .old_size = (uint64_t)INT64_MAX + 1},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("row %zu", i);
        struct step decoded;
        CHECK(!step_decode(meta, step_encode(meta, &ROWS[i]), &decoded));
    }
}

TEST(a_piece_needs_a_known_type_and_a_range_within_a_file)
{
    static const struct {
        struct piece piece;
        bool is_valid;
    } ROWS[] = {
        {{PIECE_DATA, 0, 0}, true},          {{PIECE_HOLE, 1, INT64_MAX - 1}, true},
        {{PIECE_XATTR, INT64_MAX, 0}, true}, {{PIECE_HOLE, 1, INT64_MAX}, false},
        {{PIECE_DATA - 1, 0, 0}, false},     {{PIECE_DATA, UINT64_MAX, UINT64_MAX}, false},
        {{PIECE_XATTR + 1, 0, 0}, false},
    };
    for (size_t i = 0; i < COUNT_OF(ROWS); i++) {
        test_row("row %zu", i);
        struct piece piece = {0};
        size_t length = piece_encode(meta, &ROWS[i].piece);
        CHECK(length <= PIECE_HEADER_LIMIT);
        CHECK_EQUAL(piece_decode(meta, length - 1, &piece), 0);
        CHECK_EQUAL(piece_decode(meta, length + 1, &piece), ROWS[i].is_valid ? length : 0);
        if (ROWS[i].is_valid) {
            CHECK_EQUAL(piece.offset, ROWS[i].piece.offset);
            CHECK_EQUAL(piece.length, ROWS[i].piece.length);
        }
    }
}

TEST(the_hash_of_a_blob_ignores_zero_blocks_but_not_position)
{
    static uint8_t bytes[3 * BLOB_BLOCK];
    CHECK_EQUAL(blob_hash_part(0, bytes, sizeof bytes), 0);
    bytes[2 * BLOB_BLOCK - 1] = 1;
    uint64_t whole = blob_hash_part(0, bytes, sizeof bytes);
    CHECK(whole != 0);
    CHECK_EQUAL(blob_hash_part(BLOB_BLOCK, bytes + BLOB_BLOCK, BLOB_BLOCK), whole);
    CHECK(blob_hash_part(0, bytes + BLOB_BLOCK, BLOB_BLOCK) != whole);
}

TEST(a_log_is_named_by_a_hash_only_where_the_suffix_does_not_fit)
{
    const size_t longest = NAME_CAPACITY - 1 - strlen(LOG_SUFFIX);
    char name[NAME_CAPACITY] = "";
    char log[NAME_CAPACITY];
    log_name_format(log, name);
    CHECK_TEXT(log, CATALOG_NAME);
    memset(name, 'x', longest);
    log_name_format(log, name);
    CHECK_BYTES(log, name, longest);
    CHECK_TEXT(log + longest, LOG_SUFFIX);
    name[longest] = 'x';
    log_name_format(log, name);
    CHECK_BYTES(log, HISTORY_MARK, strlen(HISTORY_MARK));
    CHECK_TEXT(log + strlen(HISTORY_MARK) + 16, LOG_SUFFIX);
}
