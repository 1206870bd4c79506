#include "cli/logfile/segment.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/base/memory.h"
#include "cli/logfile/block.h"
#include "cli/logfile/segment_table.h"
#include "hash.h"

enum {
    SHORTEST_EXTENT = 2 /* bytes in a map block: two varints */
};

struct segment {
    struct log_file *log;
    struct segment_summary summary;
    struct segment_meta meta;
    struct frame frame;
    uint8_t *edges; /* holds the strings of the summary's records */
    /* The directory, once it has been needed. The table is its last block. */
    struct block table;
    struct block *pool;
    size_t pool_count;
    struct block *maps;
    size_t map_count;
};

struct extent {
    uint64_t data_start;
    uint64_t pool_start;
};

/* An unpacked map block. A last, extra extent marks its end. */
struct extent_map {
    size_t count;
    struct extent extents[];
};

static void attach(struct segment *segment, struct stored_record *stored)
{
    stored->log = segment->log;
    stored->payload.segment = segment;
    stored->burst.steps.segment = segment;
}

static bool take_edge(struct segment *segment, const uint8_t **cursor, const uint8_t *end,
                      struct stored_record *stored)
{
    struct segment_edge edge;
    if ((size_t)(end - *cursor) < sizeof edge)
        return false;
    memcpy(&edge, *cursor, sizeof edge);
    const uint8_t *record = *cursor + sizeof edge;
    if (end - record < edge.record_length)
        return false;
    *cursor = record + edge.record_length;
    stored->payload =
        (struct payload){.offset = edge.payload_offset, .length = edge.payload_length};
    stored->burst = (struct stored_burst){
        .count = edge.step_count,
        .end_time = edge.end_time,
        .end_size = edge.end_size,
        .steps = {.offset = edge.steps_offset, .length = edge.steps_length},
    };
    attach(segment, stored);
    return record_decode(record, edge.record_length, edge.kind, &stored->record);
}

static bool take_edges(struct segment *segment, const uint8_t *bytes, size_t length)
{
    segment->edges = memcpy(memory_zeroed(length + 1), bytes, length);
    const uint8_t *cursor = segment->edges;
    return take_edge(segment, &cursor, segment->edges + length, &segment->summary.first) &&
           take_edge(segment, &cursor, segment->edges + length, &segment->summary.last);
}

static bool meta_is_valid(const struct segment_meta *meta, const struct frame *frame)
{
    bool directory_fits = meta->directory_length <= MIN(frame->payload_length, BLOCK_SIZE_LIMIT);
    bool is_within_limits =
        meta->record_count <= SEGMENT_RECORD_LIMIT && meta->data_size <= INT64_MAX;
    bool has_times = meta->oldest > 0 && meta->newest >= meta->oldest;
    return meta->version == SEGMENT_VERSION && directory_fits && is_within_limits && has_times;
}

struct segment *segment_open(struct log_file *log, uint64_t frame_offset, const struct frame *frame,
                             const uint8_t *meta)
{
    struct segment_meta fixed;
    if (frame->meta_length < sizeof fixed)
        return NULL;
    memcpy(&fixed, meta, sizeof fixed);
    if (!meta_is_valid(&fixed, frame))
        return NULL;
    struct segment *segment = memory_zeroed(sizeof *segment);
    *segment = (struct segment){.log = log, .meta = fixed, .frame = *frame};
    segment->summary = (struct segment_summary){
        .frame_offset = frame_offset,
        .frame_size = frame_size(frame),
        .oldest = fixed.oldest,
        .newest = fixed.newest,
        .record_count = fixed.record_count,
        .data_size = fixed.data_size,
        .folds = fixed.folds,
        .saves_between = fixed.saves_between,
    };
    if (!fixed.folds || take_edges(segment, meta + sizeof fixed, frame->meta_length - sizeof fixed))
        return segment;
    segment_close(segment);
    return NULL;
}

static void unload_directory(struct segment *segment)
{
    free(segment->pool);
    free(segment->maps);
    segment->pool = segment->maps = NULL;
    segment->pool_count = segment->map_count = 0;
    segment->table = (struct block){0};
}

void segment_close(struct segment *segment)
{
    if (!segment)
        return;
    if (segment->table.entry.kind)
        block_cache_drop(segment);
    unload_directory(segment);
    free(segment->edges);
    free(segment);
}

struct log_file *segment_log(const struct segment *segment)
{
    return segment->log;
}

const struct segment_summary *segment_summary(const struct segment *segment)
{
    return &segment->summary;
}

/* The blocks must fill the payload from `start` to `end`. */
static bool parse_directory(struct segment *segment, const uint8_t *bytes, uint64_t start,
                            uint64_t end)
{
    struct block block = {.file_offset = start};
    for (size_t i = 0; i < segment->meta.directory_length / sizeof block.entry; i++) {
        memcpy(&block.entry, bytes + i * sizeof block.entry, sizeof block.entry);
        if (block.entry.length > BLOCK_SIZE_LIMIT || block.entry.packed_length > BLOCK_SIZE_LIMIT)
            return false;
        if (block.entry.kind == BLOCK_POOL)
            ARRAY_PUSH(segment->pool, segment->pool_count, block);
        else if (block.entry.kind == BLOCK_MAP)
            ARRAY_PUSH(segment->maps, segment->map_count, block);
        else
            segment->table = block;
        block.file_offset += block.entry.packed_length;
    }
    return block.file_offset == end && segment->table.entry.kind == BLOCK_TABLE;
}

static int load_directory(struct segment *segment)
{
    if (segment->table.entry.kind)
        return 0;
    size_t length = segment->meta.directory_length;
    uint64_t start = segment->summary.frame_offset + FRAME_PREFIX_SIZE + segment->frame.meta_length;
    uint64_t end = start + segment->frame.payload_length - length;
    uint8_t *bytes = memory_zeroed(length + 1);
    int error = log_file_read(segment->log, end, bytes, length);
    uint64_t salt = log_file_header(segment->log)->salt;
    if (!error && (format_check(bytes, length, salt) != segment->frame.payload_check ||
                   !parse_directory(segment, bytes, start, end))) {
        unload_directory(segment);
        error = -EBADMSG;
    }
    free(bytes);
    return error;
}

static int read_block(struct segment *segment, const struct block *block, uint8_t **bytes)
{
    uint8_t *packed = memory_resize(NULL, (size_t)block->entry.packed_length + 1, 1);
    int error = log_file_read(segment->log, block->file_offset, packed, block->entry.packed_length);
    *bytes = NULL;
    if (!error)
        *bytes = block_unpack(&block->entry, packed, log_file_header(segment->log)->salt);
    free(packed);
    if (*bytes)
        return 0;
    return error ? error : -EBADMSG;
}

struct scan {
    struct segment *segment;
    const struct log_visitor *visitor;
};

static void hand_over(void *context, struct stored_record *stored)
{
    const struct scan *scan = context;
    if (!visitor_wants(scan->visitor, &stored->record))
        return;
    attach(scan->segment, stored);
    scan->visitor->record(scan->visitor->context, stored);
}

int segment_scan(struct segment *segment, const struct log_visitor *visitor)
{
    /* The table stays out of the cache, because the visitor may read payloads. */
    uint8_t *table = NULL;
    int error = load_directory(segment);
    if (!error)
        error = read_block(segment, &segment->table, &table);
    if (error)
        return error;
    size_t length = segment->table.entry.length;
    struct scan scan = {segment, visitor};
    bool is_wanted = !visitor->only_name || table_may_concern(table, length, visitor->only_name);
    if (is_wanted && !table_decode(table, length, segment->meta.record_count, hand_over, &scan))
        error = -EBADMSG;
    free(table);
    return error;
}

static bool parse_map(const uint8_t *cursor, const struct block_entry *entry,
                      struct extent_map *map, size_t capacity)
{
    const uint8_t *end = cursor + entry->length;
    struct extent next = {entry->data_start, 0};
    for (map->count = 0; cursor < end; map->count++) {
        uint64_t jump;
        uint64_t length;
        if (!varint_decode(&cursor, end, &jump) || !varint_decode(&cursor, end, &length))
            return false;
        if (map->count == capacity || length == 0 || length > UINT64_MAX - next.data_start)
            return false;
        next.pool_start += zigzag_decode(jump);
        map->extents[map->count] = next;
        next.data_start += length;
        next.pool_start += length;
    }
    map->extents[map->count] = next;
    return true;
}

static int load_map(struct segment *segment, const struct block *block,
                    const struct extent_map **found)
{
    *found = block_cache_find(segment, block->file_offset);
    if (*found)
        return 0;
    uint8_t *bytes;
    int error = read_block(segment, block, &bytes);
    if (error)
        return error;
    size_t capacity = MIN(block->entry.length / SHORTEST_EXTENT, MAP_BLOCK_EXTENTS);
    size_t size = sizeof(struct extent_map) + (capacity + 1) * sizeof(struct extent);
    struct extent_map *map = memory_resize(NULL, size, 1);
    bool valid = parse_map(bytes, &block->entry, map, capacity);
    free(bytes);
    if (!valid) {
        free(map);
        return -EBADMSG;
    }
    block_cache_add(segment, block->file_offset, map, size);
    *found = map;
    return 0;
}

/* Finds where the data at `offset` lies in the pool, and shortens `length` to what lies with it. */
static int locate(struct segment *segment, uint64_t offset, uint64_t *pool_offset, size_t *length)
{
    if (!segment->map_count)
        return -EBADMSG;
    size_t low = 0;
    for (size_t high = segment->map_count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        if (segment->maps[middle].entry.data_start <= offset)
            low = middle;
        else
            high = middle;
    }
    const struct extent_map *map;
    int error = load_map(segment, &segment->maps[low], &map);
    if (error)
        return error;
    if (offset < map->extents[0].data_start || offset >= map->extents[map->count].data_start)
        return -EBADMSG;
    low = 0;
    for (size_t high = map->count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        if (map->extents[middle].data_start <= offset)
            low = middle;
        else
            high = middle;
    }
    const struct extent *extent = &map->extents[low];
    *pool_offset = extent->pool_start + (offset - extent->data_start);
    if (*length > extent[1].data_start - offset)
        *length = extent[1].data_start - offset;
    return 0;
}

/* Copies from one block of the pool, and shortens `length` to what that holds. */
static int read_pool(struct segment *segment, uint64_t offset, void *buffer, size_t *length)
{
    size_t within = offset % POOL_BLOCK_SIZE;
    if (offset / POOL_BLOCK_SIZE >= segment->pool_count)
        return -EBADMSG;
    const struct block *block = &segment->pool[offset / POOL_BLOCK_SIZE];
    if (within >= block->entry.length)
        return -EBADMSG;
    const uint8_t *bytes = block_cache_find(segment, block->file_offset);
    if (!bytes) {
        uint8_t *fresh;
        int error = read_block(segment, block, &fresh);
        if (error)
            return error;
        block_cache_add(segment, block->file_offset, fresh, block->entry.length);
        bytes = fresh;
    }
    if (*length > block->entry.length - within)
        *length = block->entry.length - within;
    memcpy(buffer, bytes + within, *length);
    return 0;
}

int segment_read(struct segment *segment, uint64_t offset, void *buffer, size_t length)
{
    if (!length)
        return 0;
    if (offset == SEGMENT_ERASED_OFFSET)
        return -EIDRM;
    if (offset > segment->meta.data_size || length > segment->meta.data_size - offset)
        return -EBADMSG;
    int error = load_directory(segment);
    for (size_t done = 0, part; !error && done < length; done += part) {
        uint64_t pool_offset;
        part = length - done;
        error = locate(segment, offset + done, &pool_offset, &part);
        if (!error)
            error = read_pool(segment, pool_offset, (uint8_t *)buffer + done, &part);
    }
    return error;
}

int segment_verify(struct segment *segment)
{
    struct hash_stream hash;
    hash_stream_start(&hash);
    uint8_t *bytes = memory_resize(NULL, POOL_BLOCK_SIZE, 1);
    int error = load_directory(segment);
    for (uint64_t done = 0; !error && done < segment->meta.data_size; done += POOL_BLOCK_SIZE) {
        uint64_t rest = segment->meta.data_size - done;
        size_t part = rest < POOL_BLOCK_SIZE ? rest : POOL_BLOCK_SIZE;
        error = segment_read(segment, done, bytes, part);
        if (!error)
            hash_stream_add(&hash, bytes, part);
    }
    free(bytes);
    if (!error && hash_stream_value(&hash) != segment->meta.data_hash)
        error = -EBADMSG;
    return error;
}
