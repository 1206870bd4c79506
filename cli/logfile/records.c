#include "cli/logfile/records.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/base/files.h"
#include "cli/base/path.h"
#include "cli/logfile/payload.h"

enum {
    STRING_ENDS = 3, /* of name, program and peer */
    FRAME_OVERHEAD = FRAME_PREFIX_SIZE + RECORD_FIXED_SIZE + STRING_ENDS + FRAME_TRAILER_SIZE,
    PACKED_RECORD_WEIGHT = 32, /* in bytes of unpacked data */
};

int scan_segment(struct segment *segment, record_visitor *visit, void *context)
{
    int error = segment_scan(segment, &(struct log_visitor){.record = visit, .context = context});
    if (error != -EBADMSG)
        return error;
    const struct segment_summary *summary = segment_summary(segment);
    struct stored_record damage = {.payload.segment = segment};
    damage.record = (struct record){.kind = RECORD_DAMAGE,
                                    .time = summary->newest + 1,
                                    .previous = summary->oldest - 1,
                                    .name = "",
                                    .program = "",
                                    .peer = ""};
    visit(context, &damage);
    return 0;
}

struct flat_scan {
    record_visitor *visit;
    void *context;
    int error;
};

static void pass_record(void *context, const struct stored_record *stored)
{
    const struct flat_scan *scan = context;
    scan->visit(scan->context, stored);
}

static void pass_segment(void *context, struct segment *segment)
{
    struct flat_scan *scan = context;
    if (!scan->error)
        scan->error = scan_segment(segment, scan->visit, scan->context);
}

int scan_frames_at(const char *path, const struct log_visitor *visitor)
{
    struct log_file *log;
    int error = log_file_open(path, &log);
    if (!error)
        error = log_file_scan(log, visitor);
    log_file_close(log);
    return error;
}

int scan_log_at(const char *path, record_visitor *visit, void *context)
{
    struct flat_scan scan = {visit, context, 0};
    int error = scan_frames_at(
        path,
        &(struct log_visitor){.record = pass_record, .segment = pass_segment, .context = &scan});
    return error ? error : scan.error;
}

int scan_catalog(const char *home, record_visitor *visit, void *context)
{
    char *catalog = path_join(home, CATALOG_NAME);
    int error = scan_log_at(catalog, visit, context);
    free(catalog);
    enum failure failure = failure_of(error);
    return failure == FAILURE_ABSENT || failure == FAILURE_FOREIGN ? 0 : error;
}

uint64_t record_space(const struct stored_record *stored)
{
    const struct record *record = &stored->record;
    uint64_t data = stored->payload.length + stored->burst.steps.length;
    if (!stored->payload.segment)
        return data + FRAME_OVERHEAD + strlen(record->name) + strlen(record->program) +
               strlen(record->peer);
    /* Packed records share their bytes, so each gets a share of the frame by its unpacked size. */
    const struct segment_summary *summary = segment_summary(stored->payload.segment);
    uint64_t all = summary->data_size + (uint64_t)summary->record_count * PACKED_RECORD_WEIGHT;
    double share = (double)(data + PACKED_RECORD_WEIGHT) / (double)(all ? all : 1);
    return (uint64_t)((share < 1 ? share : 1) * (double)summary->frame_size) + 1;
}

uint64_t record_blob_space(const struct stored_record *stored)
{
    if (!(stored->record.flags & FLAG_BLOB))
        return 0;
    char *path = stored_blob_path(stored);
    struct file_info info;
    uint64_t space = path_stat(path, &info) == 0 ? file_space(&info) : 0;
    free(path);
    return space;
}

bool record_is_about_directory(const struct record *record)
{
    return S_ISDIR(record->before.mode) ||
           (record->kind == RECORD_CREATE && S_ISDIR(record->new_mode));
}

bool record_has_live_clone(const struct record *record)
{
    return record->kind == RECORD_SEAL && (record->flags & FLAG_ORIGINAL);
}

struct record floor_record(const char *name, int64_t time, uint64_t versions, const char *program)
{
    return (struct record){.kind = RECORD_FLOOR,
                           .time = time,
                           .versions = versions,
                           .name = name,
                           .program = program,
                           .peer = ""};
}
