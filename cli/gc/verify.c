#include "cli/gc/verify.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/base/files.h"
#include "cli/base/numbers.h"
#include "cli/base/path.h"
#include "cli/base/show.h"
#include "cli/logfile/payload.h"
#include "cli/logfile/records.h"

/* A blob that is missing is no loss if the call that would have made it never happened. */
struct missing_blob {
    int64_t time;
    uint64_t number;
    const char *name;
};

struct inspection {
    struct verification *verification;
    const struct home *home;
    struct log_file *log;
    bool has_damaged_bytes;   /* of that log, and reported */
    bool segment_has_flaw;    /* likewise, of the segment in hand */
    struct numbers cancelled; /* times */
    struct missing_blob *missing;
    size_t missing_count;
    struct arena strings;
};

static void report(struct inspection *inspection, enum severity severity, const char *file,
                   const char *name, const char *problem)
{
    struct verification *verification = inspection->verification;
    char *path =
        name ? home_user_path(&verification->tombstones, inspection->home->path, name) : NULL;
    verification->report(verification->context, &(struct flaw){severity, file, path, problem});
    inspection->segment_has_flaw = true;
    free(path);
}

static void report_read(struct inspection *inspection, const struct record *record, int error)
{
    bool was_erased = error == -EIDRM;
    if (!error || was_erased)
        return;
    const char *time = show_time(record->time);
    char *problem =
        failure_of(error) == FAILURE_DAMAGED
            ? memory_format("the bytes saved at %s are damaged", time)
            : memory_format("the bytes saved at %s can't be read: %s", time, log_error_text(error));
    char *file = record->flags & FLAG_BLOB
                     ? numbered_path(inspection->home->path, BLOB_PREFIX, record->number)
                     : memory_string(log_file_path(inspection->log));
    bool was_replaced = error == -ESTALE;
    report(inspection, was_replaced ? FLAW_UNCHECKED : FLAW_DAMAGE, file, record->name, problem);
    free(file);
    free(problem);
}

static int accept_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    (void)context;
    (void)piece;
    (void)bytes;
    return 0;
}

static int accept_step(void *context, const struct step *step, const uint8_t *payload,
                       size_t length)
{
    (void)step;
    return payload_each_piece(payload, length, accept_piece, context);
}

/* Its descriptor, or a negative number if the record has none that can be read. */
static int open_blob(struct inspection *inspection, const struct stored_record *stored)
{
    const struct record *record = &stored->record;
    if (!(record->flags & FLAG_BLOB))
        return -1;
    /* A file becomes a blob when it is removed. If it is still there, that never happened. */
    struct file_info live;
    bool is_the_file = record->flags & FLAG_ORIGINAL;
    if (is_the_file && home_stat_live(inspection->home, record->name, &live) &&
        live.state.id == record->before.id)
        return -1;
    int fd = stored_open_blob(stored);
    if (failure_of(fd) == FAILURE_DAMAGED) {
        struct missing_blob missing = {record->time, record->number,
                                       arena_string(&inspection->strings, record->name)};
        ARRAY_PUSH(inspection->missing, inspection->missing_count, missing);
    } else if (fd < 0) {
        report_read(inspection, record, fd);
    }
    return fd;
}

static void inspect_record(void *context, const struct stored_record *stored)
{
    struct inspection *inspection = context;
    const struct record *record = &stored->record;
    inspection->verification->record_count += record->kind != RECORD_DAMAGE;
    if (record->kind == RECORD_CANCEL)
        numbers_add(&inspection->cancelled, (uint64_t)record->time);
    if (record->kind == RECORD_DAMAGE && !inspection->has_damaged_bytes) {
        char *problem =
            memory_format("records from before %s were lost to damage", show_time(record->time));
        report(inspection, FLAW_DAMAGE, log_file_path(inspection->log), NULL, problem);
        free(problem);
    }
    int blob_fd = open_blob(inspection, stored);
    int error = stored_each_piece(stored, blob_fd, accept_piece, NULL);
    sys_close(blob_fd);
    if (!error && stored->burst.count)
        error = burst_each_step(stored, accept_step, NULL);
    report_read(inspection, record, error);
}

static void inspect_segment(void *context, struct segment *segment)
{
    struct inspection *inspection = context;
    struct log_visitor visitor = {
        .only_name = inspection->home->only_name, .record = inspect_record, .context = context};
    inspection->segment_has_flaw = false;
    int error = segment_scan(segment, &visitor);
    bool seems_sound = !error && !inspection->segment_has_flaw;
    if (seems_sound && !inspection->home->only_name)
        error = segment_verify(segment);
    if (!error)
        return;
    const struct segment_summary *summary = segment_summary(segment);
    char *problem = memory_format(
        "the packed records at offset %" PRIu64 ", of %s to %s, are damaged", summary->frame_offset,
        show_time(summary->oldest), show_time(summary->newest));
    report(inspection, FLAW_DAMAGE, log_file_path(inspection->log), NULL, problem);
    free(problem);
}

static void inspect_flaw(void *context, uint64_t offset, uint64_t length, bool torn)
{
    struct inspection *inspection = context;
    bool is_past_end = offset > 0 && offset >= log_file_size(inspection->log);
    char *problem;
    if (torn)
        problem = memory_format(
            "a record at offset %" PRIu64 " was never finished; its change did not happen", offset);
    else if (is_past_end)
        problem = memory_format("damaged: cut short at offset %" PRIu64 ", with %s missing", offset,
                                show_count(length, "byte"));
    else if (offset < LOG_HEADER_SIZE)
        problem = memory_string("the header is damaged");
    else
        problem =
            memory_format("damaged: %s at offset %" PRIu64, show_count(length, "byte"), offset);
    inspection->has_damaged_bytes |= !torn;
    report(inspection, torn ? FLAW_HARMLESS : FLAW_DAMAGE, log_file_path(inspection->log), NULL,
           problem);
    free(problem);
}

static void report_missing_blobs(struct inspection *inspection)
{
    for (size_t i = 0; i < inspection->missing_count; i++) {
        const struct missing_blob *missing = &inspection->missing[i];
        if (numbers_have(&inspection->cancelled, (uint64_t)missing->time))
            continue;
        char *file = numbered_path(inspection->home->path, BLOB_PREFIX, missing->number);
        char *problem =
            memory_format("missing, with the bytes saved at %s", show_time(missing->time));
        report(inspection, FLAW_DAMAGE, file, missing->name, problem);
        free(problem);
        free(file);
    }
}

static void inspect_log(struct inspection *inspection, const char *path)
{
    struct log_visitor visitor = {.only_name = inspection->home->only_name,
                                  .record = inspect_record,
                                  .segment = inspect_segment,
                                  .flaw = inspect_flaw,
                                  .context = inspection};
    inspection->has_damaged_bytes = false;
    int error = log_file_open(path, &inspection->log);
    if (!error)
        error = log_file_scan(inspection->log, &visitor);
    log_file_close(inspection->log);
    inspection->verification->log_count += !error;
    enum failure failure = failure_of(error);
    if (failure == FAILURE_NONE || failure == FAILURE_ABSENT)
        return;
    bool is_lost = failure == FAILURE_DAMAGED || failure == FAILURE_NEWER || error == -EIO;
    report(inspection, is_lost ? FLAW_DAMAGE : FLAW_UNCHECKED, path, NULL, log_error_text(error));
}

void verify_home(struct verification *verification, const struct home *home)
{
    struct inspection inspection = {.verification = verification, .home = home};
    struct home_files files = home_list(home);
    if (files.error)
        report(&inspection, FLAW_UNCHECKED, home->path, NULL, strerror(-files.error));
    for (size_t i = 0; i < files.log_count; i++)
        inspect_log(&inspection, files.logs[i]);
    report_missing_blobs(&inspection);
    for (size_t i = 0; i < files.other_count; i++) {
        char *file = path_join(home->path, files.others[i]);
        if (name_has_prefix(files.others[i], SPOILT_PREFIX))
            report(&inspection, FLAW_DAMAGE, file, NULL,
                   "a log that was set aside, as its header is damaged");
        free(file);
    }
    home_files_release(&files);
    numbers_release(&inspection.cancelled);
    arena_release(&inspection.strings);
    free(inspection.missing);
}
