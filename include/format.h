/*
 * The on-disk format, and its codec. docs/format.md gives the same by byte offset.
 *
 * Nothing here allocates or makes a system call. Decoders check every length, so they are safe on
 * any input, and return false for input that is not well formed.
 */
#ifndef WAYBACK_FORMAT_H
#define WAYBACK_FORMAT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HISTORY_MARK ".versionfs!"
#define LOG_SUFFIX HISTORY_MARK "version"
#define CATALOG_NAME LOG_SUFFIX
#define STORE_NAME HISTORY_MARK "store"
#define MOUNT_STORE_PREFIX STORE_NAME "." /* + a uid: that user's, at the top of a mount */
#define GIT_NAME ".git"
#define GIT_STORE_NAME STORE_NAME ".tree" /* in .git: the store of the work tree around that */
#define GIT_STORE_PATH GIT_NAME "/" GIT_STORE_NAME
#define STORE_CONFIG_NAME "wayback.conf"
#define BLOB_PREFIX HISTORY_MARK "data."      /* + 16 hex digits: a payload in a file of its own */
#define TOMBSTONE_PREFIX HISTORY_MARK "gone." /* + 16 hex digits: a removed directory's history */
#define SPOILT_PREFIX HISTORY_MARK "spoilt."  /* + 16 hex digits: a log with a damaged header */
#define TEMPORARY_PREFIX HISTORY_MARK "temp." /* + anything: unfinished work, never history */

#define NANOS_PER_MILLI INT64_C(1000000)
#define NANOS_PER_SECOND INT64_C(1000000000)

enum {
    FORMAT_VERSION = 1,
    NAME_CAPACITY = 256,
    PROGRAM_CAPACITY = 64,
    PATH_CAPACITY = 32768, /* trees may be deeper than PATH_MAX */
    LOG_HEADER_SIZE = 48,
    LOG_LENGTH_OFFSET = 36, /* the part of the header that is rewritten in place starts here */
    FRAME_MARKER = 0xB7,
    ROOM_BYTE = 0x9D, /* fills what is claimed but not yet written; not 0, which damage leaves */
    FRAME_PREFIX_SIZE = 16,
    FRAME_TRAILER_SIZE = 4,
    FRAME_META_LIMIT = 65535,
    RECORD_FIXED_SIZE = 120,
    STEP_META_LIMIT = 48,
    PIECE_HEADER_LIMIT = 21,
    BLOB_BLOCK = 4096,
    SMALL_FILE_LIMIT = 256 * 1024,
    INLINE_PAYLOAD_LIMIT = 512 * 1024, /* no unpacked record's payload is longer */
};

bool name_is_history(const char *name);
bool name_is_store(const char *name);                            /* of any kind */
void log_name_format(char out[NAME_CAPACITY], const char *name); /* "" gives the catalog */
void numbered_name_format(char out[NAME_CAPACITY], const char *prefix, uint64_t number);
bool numbered_name_parse(const char *name, const char *prefix, uint64_t *number);

struct log_header {
    uint32_t version;
    uint64_t salt;   /* seeds every check, so that a frame is valid only in its own log */
    uint64_t inode;  /* of the log when it was written: another number means a copied tree */
    uint64_t length; /* the log was once this long; 0 if the field is damaged */
};

enum header_verdict {
    HEADER_VALID,
    HEADER_NEWER,
    HEADER_DAMAGED,
};

void log_header_encode(uint8_t out[LOG_HEADER_SIZE], const struct log_header *header);
enum header_verdict log_header_decode(const uint8_t in[LOG_HEADER_SIZE], struct log_header *header);

enum record_kind {
    RECORD_WRITE = 1,
    RECORD_TRUNCATE = 2,
    RECORD_ALLOCATE = 3,
    RECORD_MAP = 4,
    RECORD_SEAL = 5, /* no change: notes the state that a change left */
    RECORD_CREATE = 6,
    RECORD_REMOVE = 7,
    RECORD_RENAME_FROM = 8,
    RECORD_RENAME_TO = 9,
    RECORD_EXCHANGE = 10,
    RECORD_LINK_FROM = 11,
    RECORD_LINK_TO = 12,
    RECORD_CHMOD = 13,
    RECORD_CHOWN = 14,
    RECORD_UTIME = 15,
    RECORD_XATTR = 16,
    RECORD_CANCEL = 17, /* the call that this name's record of the same time announced failed */
    RECORD_DAMAGE = 18, /* records between `previous` and `time` are lost */
    RECORD_FLOOR = 19,  /* records up to `time` were collected; for all names if `name` is "" */
    FRAME_STEP = 32,    /* a further write in a burst: see struct step */
    FRAME_SEGMENT = 33, /* many records, packed */
};

/* The program of a floor, by which the reader tells why history is missing. */
#define FLOOR_BY_GC "gc"
#define FLOOR_BY_FORGET "forget"

enum record_flag {
    FLAG_BEGINS_SAVE = 1 << 0, /* the first change through one open */
    FLAG_WHOLE = 1 << 1,       /* the saved bytes are the entire content */
    FLAG_XATTRS = 1 << 2,      /* the payload lists all extended attributes, perhaps none */
    FLAG_MAPPED = 1 << 3,      /* from now on someone holds a writable shared mapping */
    FLAG_HASHED = 1 << 4,      /* `hash` is set: of the content in a seal, else of the blob */
    FLAG_BLOB = 1 << 5,        /* the saved bytes are in blob `number`, at their own offsets */
    FLAG_ORIGINAL = 1 << 6,    /* the blob is the file itself or a clone, and has its mtime */
    FLAG_TOMBSTONE = 1 << 7,   /* the removed directory's history is in tombstone `number` */
    FLAG_COPIED_UP = 1 << 8,   /* a seal: overlayfs is about to give the file the id `number` */
    FLAG_UNMAPPED = 1 << 9,    /* a seal by a process whose last such mapping of the file is gone */
    /* Its bytes were dropped. A moment before the time `number` can be rebuilt without them. */
    FLAG_THINNED = 1 << 10,
};

struct file_state {
    uint64_t id;   /* a hash of inode number and birth time */
    uint64_t size; /* of a device: its number */
    int64_t mtime;
    int64_t ctime; /* of a directory: its birth, or 0 */
    int64_t atime;
    uint32_t mode; /* with the type; 0 if the name held nothing */
    uint32_t uid;
    uint32_t gid;
    uint32_t nlink;
};

/* The writer saw that the file had changed without a record. */
#define PREVIOUS_BROKEN INT64_C(-1)

/* A record says what a name held just before a call, which is true even if the call never ran. */
struct record {
    int64_t time;
    uint64_t run;
    int64_t previous; /* the file's last change or seal, if the writer saw nothing else touch it */
    struct file_state before;
    union {
        uint64_t offset;      /* changes of content */
        int64_t parent_mtime; /* changes of names */
    };
    union {
        uint64_t length;   /* changes of content */
        uint64_t new_mode; /* RECORD_CREATE: the type that is made */
        uint64_t versions; /* RECORD_FLOOR: how many versions had ended by then */
    };
    uint64_t number; /* of a blob or a tombstone */
    uint64_t hash;
    uint16_t flags;
    uint8_t kind;
    const char *name; /* "" for a file that is open under a name it no longer has */
    const char *program;
    const char *peer; /* the other name of a rename or link, relative to this directory, or "" */
};

/* A write that follows the WRITE record at `head_time` with nothing else in between. */
struct step {
    int64_t head_time;
    int64_t time;
    uint64_t index; /* counts that record's steps from 0, so that none can go missing unseen */
    uint64_t offset;
    uint64_t length;
    uint64_t old_size;
};

struct frame {
    uint8_t kind;
    uint16_t meta_length;
    uint32_t payload_length;
    uint32_t payload_check;
};

static inline uint64_t frame_size(const struct frame *frame)
{
    return (uint64_t)FRAME_PREFIX_SIZE + frame->meta_length + frame->payload_length +
           FRAME_TRAILER_SIZE;
}

uint32_t format_check(const void *bytes, size_t length, uint64_t salt);

/* `head` has its meta at FRAME_PREFIX_SIZE. Fills in the prefix and the trailer. */
void frame_encode(uint8_t *head, uint8_t trailer[FRAME_TRAILER_SIZE], const struct frame *frame,
                  uint64_t salt);
bool frame_decode(const uint8_t prefix[FRAME_PREFIX_SIZE], uint64_t salt, struct frame *frame);
bool frame_is_whole(const uint8_t *head, const uint8_t trailer[FRAME_TRAILER_SIZE],
                    const struct frame *frame, uint64_t salt);

/* `out` holds FRAME_META_LIMIT bytes. Decoded strings point into `meta`. */
size_t record_encode(uint8_t *out, const struct record *record);
bool record_decode(const uint8_t *meta, size_t length, uint8_t kind, struct record *record);
bool record_is_valid(const struct record *record); /* kind, time and names make sense */

/* The part of the old content that a record's blob stands for. */
void record_saved_range(const struct record *record, uint64_t *start, uint64_t *end);

const char *record_kind_name(uint8_t kind); /* as a dump and the trace show it; "" if unknown */
bool record_changes_content(uint8_t kind);
bool record_changes_name(uint8_t kind);
bool record_changes_attributes(uint8_t kind);

size_t step_encode(uint8_t out[STEP_META_LIMIT], const struct step *step);
bool step_decode(const uint8_t *meta, size_t length, struct step *step);

/* A payload is a row of pieces. `length` bytes follow the header of all but a hole. */
enum piece_type {
    PIECE_DATA = 1,
    PIECE_HOLE = 2,
    PIECE_XATTR = 3, /* name, NUL, value */
};

struct piece {
    uint8_t type;
    uint64_t offset;
    uint64_t length;
};

size_t piece_encode(uint8_t out[PIECE_HEADER_LIMIT], const struct piece *piece);
size_t piece_decode(const uint8_t *in, size_t length, struct piece *piece); /* 0 if malformed */

size_t varint_encode(uint8_t *out, uint64_t value); /* at most 10 bytes */
bool varint_decode(const uint8_t **cursor, const uint8_t *end, uint64_t *value);

/*
 * The hash of a blob is the sum of this over its parts, each starting on a 4 KiB boundary. Zeros
 * add nothing, so holes need not be read.
 */
uint64_t blob_hash_part(uint64_t offset, const void *bytes, size_t length);
uint64_t content_hash(const void *bytes, size_t length); /* as in a seal */
bool bytes_are_zero(const void *bytes, size_t length);

#endif
