#include "cli/history/rows.h"

#include <assert.h>
#include <stdlib.h>

#include "cli/base/memory.h"
#include "cli/history/handles.h"
#include "cli/history/load.h"
#include "cli/history/lookup.h"
#include "cli/history/missing.h"
#include "cli/history/renames.h"
#include "cli/logfile/log_scan.h"

const char *row_op_name(enum row_op op)
{
    static const char *const NAMES[] = {
        [OP_INITIAL] = "initial",   [OP_OUTSIDE] = "outside", [OP_UNKNOWN] = "unknown",
        [OP_CHANGE] = "change",     [OP_CREATE] = "create",   [OP_DELETE] = "delete",
        [OP_MOVE] = "move",         [OP_RENAME] = "rename",   [OP_REPLACE] = "replace",
        [OP_LINK] = "link",         [OP_WRITE] = "write",     [OP_TRUNCATE] = "truncate",
        [OP_ALLOCATE] = "allocate", [OP_MAP] = "map",         [OP_CHMOD] = "chmod",
        [OP_CHOWN] = "chown",       [OP_UTIME] = "utime",     [OP_XATTR] = "xattr",
    };
    return NAMES[op];
}

static enum row_op op_of(const struct record *fields)
{
    static const enum row_op OPS[] = {
        [RECORD_WRITE] = OP_WRITE,       [RECORD_TRUNCATE] = OP_TRUNCATE,
        [RECORD_ALLOCATE] = OP_ALLOCATE, [RECORD_MAP] = OP_MAP,
        [RECORD_CREATE] = OP_CREATE,     [RECORD_REMOVE] = OP_DELETE,
        [RECORD_RENAME_FROM] = OP_MOVE,  [RECORD_RENAME_TO] = OP_RENAME,
        [RECORD_EXCHANGE] = OP_REPLACE,  [RECORD_LINK_FROM] = OP_LINK,
        [RECORD_LINK_TO] = OP_LINK,      [RECORD_CHMOD] = OP_CHMOD,
        [RECORD_CHOWN] = OP_CHOWN,       [RECORD_UTIME] = OP_UTIME,
        [RECORD_XATTR] = OP_XATTR,
    };
    assert(fields->kind != RECORD_SEAL && fields->kind < sizeof OPS / sizeof *OPS);
    if (fields->kind == RECORD_RENAME_TO && fields->before.mode)
        return OP_REPLACE;
    /* A file that comes from an unversioned directory is new to history. */
    if (fields->kind == RECORD_RENAME_TO && !fields->peer[0])
        return OP_CREATE;
    return OPS[fields->kind];
}

static const char *other_name(struct history *history, struct loaded_record *record)
{
    if (!record_pair(history, record))
        return fields_of(record)->peer;
    char *path = name_path_at(history, record->pair->name, record_time(record) - 1);
    const char *kept = arena_string(&history->arena, path);
    free(path);
    return kept;
}

struct row row_of(struct history *history, struct loaded_record *record)
{
    const struct record *fields = fields_of(record);
    return (struct row){
        .time = fields->time,
        .size = fields->before.size,
        .mode = fields->before.mode,
        .op = op_of(fields),
        .program = fields->program,
        .detail = other_name(history, record),
        .run = fields->run,
    };
}

struct row row_unrecorded(enum row_op op, int64_t time)
{
    return (struct row){.time = time, .op = op, .program = "", .detail = ""};
}

struct row row_of_move_above(struct history *history, const struct name_history *name, int64_t time)
{
    struct row row = row_unrecorded(OP_MOVE, time);
    for (struct name_history *above; (above = dir_location_at(history, name->dir, time - 1).name);
         name = above) {
        const struct loaded_record *record = name_record_after(history, above, time - 1);
        if (record && record_time(record) == time) {
            row.program = fields_of(record)->program;
            row.run = fields_of(record)->run;
            break;
        }
    }
    return row;
}

struct row row_unreadable(const struct history *history, const char *why)
{
    struct row row = row_unrecorded(OP_UNKNOWN, history->opened_at);
    row.node = node_unknown(row.time, doubt_unreadable(why));
    return row;
}

static bool each_step(struct loaded_record *record, struct row row, row_visitor *visit,
                      void *context)
{
    uint8_t *bytes;
    size_t length;
    int error = burst_load(&record->stored, &bytes, &length);
    if (error) {
        row.node = node_unknown(row.time, doubt_of_error(error));
        bool goes_on = true;
        for (uint32_t i = 0; goes_on && i < record->stored.burst.count; i++)
            goes_on = visit(context, &row);
        return goes_on;
    }
    struct step *steps = NULL;
    size_t count = 0;
    struct step step;
    const uint8_t *payload;
    size_t payload_length;
    for (const uint8_t *at = bytes;
         burst_next(&at, bytes + length, &step, &payload, &payload_length);)
        ARRAY_PUSH(steps, count, step);
    free(bytes);
    /* A step that landed late was recorded again in full, by a record that skips over it. */
    int64_t resumed = record->next ? fields_of(record->next)->previous : 0;
    while (count && resumed >= record_time(record) && steps[count - 1].time > resumed)
        count--;
    bool goes_on = true;
    while (goes_on && count-- > 0) {
        row.time = steps[count].time;
        row.offset = steps[count].offset;
        row.length = steps[count].length;
        row.size = row.node.state.size = steps[count].old_size;
        row.node.state.mtime = count ? steps[count - 1].time : record_time(record);
        row.node.time = row.time - 1;
        goes_on = visit(context, &row);
    }
    free(steps);
    return goes_on;
}

bool record_each_change(struct history *history, struct loaded_record *record,
                        struct name_history *name, row_visitor *visit, void *context)
{
    const struct record *fields = fields_of(record);
    struct row row = row_of(history, record);
    struct loaded_record *own =
        record->name == name ? record : name_record_after(history, name, fields->time);
    row.node = node_seen_by(history, name, own, fields->time - 1);
    if (record->stored.burst.count && !each_step(record, row, visit, context))
        return false;
    if (fields->kind == RECORD_WRITE) {
        row.offset = fields->offset;
        row.length = fields->length;
    }
    return visit(context, &row);
}
