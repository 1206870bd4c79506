#include "cli/logfile/scan.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/path.h"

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

void scan_catalog(const char *home, record_visitor *visit, void *context)
{
    char *catalog = path_join(home, CATALOG_NAME);
    scan_log_at(catalog, visit, context);
    free(catalog);
}

bool log_is_catalog(const char *path)
{
    return strcmp(path_name(path), CATALOG_NAME) == 0;
}
