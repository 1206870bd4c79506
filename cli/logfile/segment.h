/*
 * Reads a FRAME_SEGMENT: records packed by `wayback gc`. Failure is a negative errno; -EBADMSG
 * means damage. Every byte handed out has been checked. Decoded data is kept in one small cache for
 * all segments, so an open segment costs little memory.
 */
#ifndef WAYBACK_SEGMENT_H
#define WAYBACK_SEGMENT_H

#include "cli/logfile/log_scan.h"

/*
 * Where a payload points whose bytes are gone: they were damaged before they were packed, or erased
 * by `wayback forget`. Reading there gives -EBADMSG and -EIDRM.
 */
#define SEGMENT_LOST_OFFSET (UINT64_C(1) << 63)
#define SEGMENT_ERASED_OFFSET (SEGMENT_LOST_OFFSET + 1)

struct segment_summary {
    uint64_t frame_offset;
    uint64_t frame_size;
    int64_t oldest;
    int64_t newest;
    uint32_t record_count;
    uint64_t data_size; /* unpacked */
    /*
     * A segment folds if it has three or more records, all writes, truncations, allocations or
     * seals of one name, with one link and not mapped, of which each plainly follows the one
     * before: its `previous` is that one's end time, or that one is a seal of the same id, size,
     * mtime and ctime. A reader can then step over it without unpacking it.
     */
    bool folds;
    struct stored_record first; /* these three only if it folds */
    struct stored_record last;
    uint64_t saves_between; /* FLAG_BEGINS_SAVE records, not counting first and last */
};

/* Reads nothing but `meta`. NULL if that is malformed. */
struct segment *segment_open(struct log_file *log, uint64_t frame_offset, const struct frame *frame,
                             const uint8_t *meta);
void segment_close(struct segment *segment);
struct log_file *segment_log(const struct segment *segment);
const struct segment_summary *segment_summary(const struct segment *segment);

/* Uses the visitor's `only_name`, `record` and `context`. A name's records come in time order. */
int segment_scan(struct segment *segment, const struct log_visitor *visitor);

/* Reads from the segment's unpacked data, in which a `struct payload` is a range. */
int segment_read(struct segment *segment, uint64_t offset, void *buffer, size_t length);

/* Unpacks everything, and compares it with the hash that was taken before packing. */
int segment_verify(struct segment *segment);

#endif
