#include <limits.h>
#include <stddef.h>
#include <string.h>
#include <sys/stat.h>

#include "format.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "fields are copied as they are");

static const char MAGIC[8] = {'W', 'A', 'Y', 'B', 'A', 'C', 'K', 0x1a};

struct __attribute__((packed)) disk_header {
    char magic[8];
    uint32_t version;
    uint32_t reserved;
    uint64_t salt;
    uint64_t inode;
    uint32_t check;
    uint32_t length_check;
    uint64_t length;
};

struct __attribute__((packed)) disk_prefix {
    uint8_t marker;
    uint8_t kind;
    uint16_t meta_length;
    uint32_t payload_length;
    uint32_t payload_check;
    uint32_t check;
};

struct __attribute__((packed)) disk_record {
    int64_t time;
    uint64_t run;
    int64_t previous;
    struct file_state before;
    uint64_t offset;
    uint64_t length;
    uint64_t number;
    uint64_t hash;
    uint16_t flags;
    uint16_t name_length;
    uint16_t program_length;
    uint16_t peer_length;
};

_Static_assert(sizeof(struct disk_header) == LOG_HEADER_SIZE, "see docs/format.md");
_Static_assert(offsetof(struct disk_header, length_check) == LOG_LENGTH_OFFSET, "likewise");
_Static_assert(sizeof(struct disk_prefix) == FRAME_PREFIX_SIZE, "likewise");
_Static_assert(sizeof(struct disk_record) == RECORD_FIXED_SIZE, "likewise");

void log_header_encode(uint8_t out[LOG_HEADER_SIZE], const struct log_header *header)
{
    struct disk_header disk = {
        .version = header->version,
        .salt = header->salt,
        .inode = header->inode,
        .length_check = format_check(&header->length, sizeof header->length, header->salt),
        .length = header->length,
    };
    memcpy(disk.magic, MAGIC, sizeof MAGIC);
    disk.check = format_check(&disk, offsetof(struct disk_header, check), 0);
    memcpy(out, &disk, sizeof disk);
}

enum header_verdict log_header_decode(const uint8_t in[LOG_HEADER_SIZE], struct log_header *header)
{
    struct disk_header disk;
    memcpy(&disk, in, sizeof disk);
    *header = (struct log_header){disk.version, disk.salt, disk.inode, disk.length};
    if (disk.length_check != format_check(&header->length, sizeof header->length, disk.salt))
        header->length = 0;
    if (memcmp(disk.magic, MAGIC, sizeof MAGIC) != 0)
        return HEADER_DAMAGED;
    if (disk.version > FORMAT_VERSION)
        return HEADER_NEWER;
    bool valid = disk.check == format_check(in, offsetof(struct disk_header, check), 0);
    return valid && disk.version == FORMAT_VERSION ? HEADER_VALID : HEADER_DAMAGED;
}

static uint32_t trailer_of(const uint8_t *head, const struct frame *frame, uint64_t salt)
{
    return format_check(head, FRAME_PREFIX_SIZE + (size_t)frame->meta_length, salt);
}

void frame_encode(uint8_t *head, uint8_t trailer[FRAME_TRAILER_SIZE], const struct frame *frame,
                  uint64_t salt)
{
    struct disk_prefix disk = {FRAME_MARKER,          frame->kind,          frame->meta_length,
                               frame->payload_length, frame->payload_check, 0};
    disk.check = format_check(&disk, offsetof(struct disk_prefix, check), salt);
    memcpy(head, &disk, sizeof disk);
    uint32_t check = trailer_of(head, frame, salt);
    memcpy(trailer, &check, sizeof check);
}

bool frame_decode(const uint8_t prefix[FRAME_PREFIX_SIZE], uint64_t salt, struct frame *frame)
{
    struct disk_prefix disk;
    memcpy(&disk, prefix, sizeof disk);
    *frame = (struct frame){disk.kind, disk.meta_length, disk.payload_length, disk.payload_check};
    return disk.marker == FRAME_MARKER &&
           disk.check == format_check(prefix, offsetof(struct disk_prefix, check), salt);
}

bool frame_is_whole(const uint8_t *head, const uint8_t trailer[FRAME_TRAILER_SIZE],
                    const struct frame *frame, uint64_t salt)
{
    uint32_t check = trailer_of(head, frame, salt);
    return memcmp(trailer, &check, sizeof check) == 0;
}

static uint16_t put_string(uint8_t **cursor, const char *string, size_t capacity)
{
    size_t length = strnlen(string, capacity - 1);
    memcpy(*cursor, string, length);
    (*cursor)[length] = 0;
    *cursor += length + 1;
    return (uint16_t)length;
}

size_t record_encode(uint8_t *out, const struct record *record)
{
    struct disk_record disk = {
        .time = record->time,
        .run = record->run,
        .previous = record->previous,
        .before = record->before,
        .offset = record->offset,
        .length = record->length,
        .number = record->number,
        .hash = record->hash,
        .flags = record->flags,
    };
    uint8_t *cursor = out + sizeof disk;
    disk.name_length = put_string(&cursor, record->name, NAME_CAPACITY);
    disk.program_length = put_string(&cursor, record->program, PROGRAM_CAPACITY);
    disk.peer_length = put_string(&cursor, record->peer, PATH_CAPACITY);
    memcpy(out, &disk, sizeof disk);
    return (size_t)(cursor - out);
}

static const char *take_string(const uint8_t **cursor, size_t length)
{
    const char *string = (const char *)*cursor;
    *cursor += length + 1;
    return memchr(string, 0, length + 1) == string + length ? string : NULL;
}

bool record_decode(const uint8_t *meta, size_t length, uint8_t kind, struct record *record)
{
    struct disk_record disk;
    if (length < sizeof disk)
        return false;
    memcpy(&disk, meta, sizeof disk);
    if (length != sizeof disk + disk.name_length + disk.program_length + disk.peer_length + 3U)
        return false;
    *record = (struct record){
        .time = disk.time,
        .run = disk.run,
        .previous = disk.previous,
        .before = disk.before,
        .offset = disk.offset,
        .length = disk.length,
        .number = disk.number,
        .hash = disk.hash,
        .flags = disk.flags,
        .kind = kind,
    };
    const uint8_t *cursor = meta + sizeof disk;
    record->name = take_string(&cursor, disk.name_length);
    record->program = take_string(&cursor, disk.program_length);
    record->peer = take_string(&cursor, disk.peer_length);
    return record->name && record->program && record->peer && record_is_valid(record);
}

/* A margin can be added to a valid time without overflow. */
static bool time_is_valid(int64_t time)
{
    return time > 0 && time < INT64_MAX - 3600 * NANOS_PER_SECOND;
}

static bool range_is_valid(uint64_t offset, uint64_t length)
{
    return offset <= INT64_MAX && length <= INT64_MAX - offset;
}

/* A name that passes can lead nowhere but to one entry of its own directory. */
static bool name_is_valid(const char *name)
{
    size_t length = strcspn(name, "/");
    return !name[length] && length < NAME_CAPACITY && strcmp(name, ".") != 0 &&
           strcmp(name, "..") != 0 && !name_is_history(name);
}

bool record_is_valid(const struct record *record)
{
    if (record_changes_content(record->kind) && !range_is_valid(record->offset, record->length))
        return false;
    return record->kind >= RECORD_WRITE && record->kind <= RECORD_FLOOR &&
           time_is_valid(record->time) && record->before.size <= INT64_MAX &&
           name_is_valid(record->name);
}

void record_saved_range(const struct record *record, uint64_t *start, uint64_t *end)
{
    uint64_t size = record->before.size;
    bool whole = (record->flags & FLAG_WHOLE) || !record_changes_content(record->kind);
    *start = 0;
    *end = size;
    if (whole)
        return;
    *start = record->offset < size ? record->offset : size;
    if (record->length <= size - *start)
        *end = *start + record->length;
}

const char *record_kind_name(uint8_t kind)
{
    /* Arrays, as pointers would have to be relocated at every start. */
    static const char NAMES[][sizeof "rename-from"] = {
        [RECORD_WRITE] = "write",         [RECORD_TRUNCATE] = "truncate",
        [RECORD_ALLOCATE] = "allocate",   [RECORD_MAP] = "map",
        [RECORD_SEAL] = "seal",           [RECORD_CREATE] = "create",
        [RECORD_REMOVE] = "remove",       [RECORD_RENAME_FROM] = "rename-from",
        [RECORD_RENAME_TO] = "rename-to", [RECORD_EXCHANGE] = "exchange",
        [RECORD_LINK_FROM] = "link-from", [RECORD_LINK_TO] = "link-to",
        [RECORD_CHMOD] = "chmod",         [RECORD_CHOWN] = "chown",
        [RECORD_UTIME] = "utime",         [RECORD_XATTR] = "xattr",
        [RECORD_CANCEL] = "cancel",       [RECORD_DAMAGE] = "damage",
        [RECORD_FLOOR] = "floor",
    };
    return kind <= RECORD_FLOOR ? NAMES[kind] : "";
}

bool record_changes_content(uint8_t kind)
{
    return kind >= RECORD_WRITE && kind <= RECORD_MAP;
}

bool record_changes_name(uint8_t kind)
{
    return kind >= RECORD_CREATE && kind <= RECORD_LINK_TO && kind != RECORD_LINK_FROM;
}

bool record_changes_attributes(uint8_t kind)
{
    return kind >= RECORD_CHMOD && kind <= RECORD_XATTR;
}

size_t varint_encode(uint8_t *out, uint64_t value)
{
    size_t length = 0;
    for (; value >= 0x80; value >>= 7)
        out[length++] = (uint8_t)(value | 0x80);
    out[length] = (uint8_t)value;
    return length + 1;
}

bool varint_decode(const uint8_t **cursor, const uint8_t *end, uint64_t *value)
{
    *value = 0;
    for (unsigned shift = 0; shift < 64 && *cursor < end; shift += 7) {
        uint8_t byte = *(*cursor)++;
        *value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return true;
    }
    return false;
}

size_t step_encode(uint8_t out[STEP_META_LIMIT], const struct step *step)
{
    memcpy(out, &step->head_time, sizeof step->head_time);
    size_t length = sizeof step->head_time;
    length += varint_encode(out + length, (uint32_t)step->index);
    length += varint_encode(out + length, (uint32_t)(step->time - step->head_time));
    length += varint_encode(out + length, step->offset);
    length += varint_encode(out + length, (uint32_t)step->length);
    return length + varint_encode(out + length, step->old_size);
}

bool step_decode(const uint8_t *meta, size_t length, struct step *step)
{
    if (length < sizeof step->head_time)
        return false;
    memcpy(&step->head_time, meta, sizeof step->head_time);
    const uint8_t *cursor = meta + sizeof step->head_time;
    const uint8_t *end = meta + length;
    uint64_t delay;
    uint64_t *fields[] = {&step->index, &delay, &step->offset, &step->length, &step->old_size};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        if (!varint_decode(&cursor, end, fields[i]))
            return false;
    if (delay > UINT32_MAX || !time_is_valid(step->head_time))
        return false;
    step->time = step->head_time + (int64_t)delay;
    return cursor == end && range_is_valid(step->offset, step->length) &&
           step->old_size <= INT64_MAX;
}

size_t piece_encode(uint8_t out[PIECE_HEADER_LIMIT], const struct piece *piece)
{
    out[0] = piece->type;
    size_t length = 1 + varint_encode(out + 1, piece->offset);
    return length + varint_encode(out + length, piece->length);
}

size_t piece_decode(const uint8_t *in, size_t length, struct piece *piece)
{
    if (length == 0 || in[0] < PIECE_DATA || in[0] > PIECE_XATTR)
        return 0;
    piece->type = in[0];
    const uint8_t *cursor = in + 1;
    bool valid = varint_decode(&cursor, in + length, &piece->offset) &&
                 varint_decode(&cursor, in + length, &piece->length) &&
                 range_is_valid(piece->offset, piece->length);
    return valid ? (size_t)(cursor - in) : 0;
}
