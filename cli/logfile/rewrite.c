#include "cli/logfile/rewrite.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/numbers.h"
#include "cli/logfile/collector.h"
#include "cli/logfile/draft.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/journal_losses.h"
#include "cli/logfile/pack.h"
#include "cli/logfile/readers.h"
#include "cli/logfile/records.h"
#include "cli/logfile/segment_format.h"

#define MEBIBYTES(count) ((uint64_t)(count) << 20)

enum {
    ATTEMPTS = 3,
    WORTHWHILE_FRACTION = 8, /* of a log, for the copying of the rest to pay off */
    WORTHWHILE_RECORDS = SEGMENT_RECORD_LIMIT,
    SMALL_CATALOG = 512,
};

static const struct {
    uint64_t least_loose; /* bytes not yet packed, below which a log is left alone */
    uint64_t blob_limit;
    uint64_t merge_size; /* a segment with no more data is packed again with what follows it */
    int64_t patience;    /* with readers */
} EFFORTS[] = {
    [EFFORT_LEAST] = {UINT64_MAX, 0, 0, 2 * NANOS_PER_SECOND},
    [EFFORT_BACKGROUND] = {MEBIBYTES(1) / 16, MEBIBYTES(256), MEBIBYTES(128),
                           60 * NANOS_PER_SECOND},
    [EFFORT_THOROUGH] = {4096, PACK_SIZE_LIMIT, MEBIBYTES(2048), 10 * NANOS_PER_SECOND},
};

struct old_segment {
    struct segment *segment;
    bool is_repacked;
};

/* One attempt: inspect the log, write a draft, read it back, swap it in, delete the freed blobs. */
struct job {
    struct rewrite *rewrite;
    struct draft draft;
    struct packer packer;
    int error; /* the first */

    /* What inspecting the log found. */
    struct old_segment *segments;
    size_t segment_count;
    uint64_t loose_bytes; /* of records that are not packed */
    uint64_t loose_count;
    uint64_t blob_bytes;   /* of blobs that could be packed */
    uint64_t pinned_bytes; /* of the packer's pinned blob */
    bool loses_records;
    struct journal_losses losses;
    struct numbers mapping_blobs; /* which the shim may name again at any time */

    /* What the draft holds. */
    size_t next_segment;
    struct numbers copied_segments; /* by their offset in the draft */
    struct numbers named_blobs;
    struct numbers freed_blobs; /* a record has stopped naming them; another may still */
};

static enum record_fate fate_of(const struct job *job, const struct stored_record *stored)
{
    return job->rewrite->judge ? job->rewrite->judge(job->rewrite->context, stored) : FATE_KEEP;
}

static void keep_error(struct job *job, int error)
{
    if (!job->error)
        job->error = error;
}

static void inspect_record(void *context, const struct stored_record *stored)
{
    struct job *job = context;
    const struct record *record = &stored->record;
    enum record_fate fate = fate_of(job, stored);
    bool is_kept = fate == FATE_KEEP;
    job->loses_records |= !is_kept;
    if (fate == FATE_DROP)
        journal_losses_add(&job->losses, record);
    uint64_t blob = is_kept ? record_blob_space(stored) : 0;
    if (blob >= job->packer.blob_limit || record_has_live_clone(record))
        blob = 0;
    /* The shim may name the newest mapping's blob again, so that one stays. */
    if (record->kind == RECORD_MAP && (record->flags & FLAG_BLOB)) {
        numbers_add(&job->mapping_blobs, record->number);
        job->blob_bytes += job->packer.pinned_blob == record->number ? 0 : job->pinned_bytes;
        job->packer.pinned_blob = record->number;
        job->pinned_bytes = blob;
        blob = 0;
    }
    job->blob_bytes += blob;
    if (stored->payload.segment) {
        assert(job->segment_count > 0);
        job->segments[job->segment_count - 1].is_repacked |= !is_kept || blob;
    } else {
        job->loose_bytes += record_space(stored);
        job->loose_count++;
    }
}

static void inspect_segment(void *context, struct segment *segment)
{
    struct job *job = context;
    ARRAY_PUSH(job->segments, job->segment_count, ((struct old_segment){segment, false}));
    keep_error(job, scan_segment(segment, inspect_record, job));
}

/* Deltas stay within a segment, so the last ones are merged with what is new. Returns how many. */
static size_t choose_merges(struct job *job)
{
    uint64_t count = job->loose_count;
    uint64_t size = job->loose_bytes;
    size_t merged = 0;
    for (; merged < job->segment_count; merged++) {
        struct old_segment *old = &job->segments[job->segment_count - 1 - merged];
        const struct segment_summary *summary = segment_summary(old->segment);
        bool is_small = summary->data_size <= MAX(size, EFFORTS[job->rewrite->effort].merge_size);
        count += summary->record_count;
        size += summary->data_size;
        if (!is_small || count > SEGMENT_RECORD_LIMIT || size > PACK_SIZE_LIMIT)
            break;
        old->is_repacked = true;
    }
    return merged;
}

static bool is_worthwhile(const struct job *job, size_t merged)
{
    const struct log_file *log = job->draft.log;
    const struct rewrite *rewrite = job->rewrite;
    bool is_empty = !job->loose_count && !job->segment_count;
    if (job->loses_records || rewrite->floor_count || (is_empty && rewrite->judge))
        return true;
    bool has_enough = job->loose_bytes >= EFFORTS[rewrite->effort].least_loose;
    if (rewrite->effort != EFFORT_THOROUGH) {
        bool pays_for_copying = job->loose_bytes >= log_file_size(log) / WORTHWHILE_FRACTION ||
                                job->loose_count >= WORTHWHILE_RECORDS;
        return has_enough && pays_for_copying;
    }
    if (merged > 1)
        return true;
    /* Packing a log that fits in one disk block frees nothing; but there are few catalogs. */
    if (log_is_catalog(log_file_path(log)))
        return job->loose_bytes >= SMALL_CATALOG;
    bool is_partly_packed = job->loose_bytes && job->segment_count;
    return has_enough || is_partly_packed;
}

static void note_blob(void *context, uint64_t number, bool is_named)
{
    struct job *job = context;
    numbers_add(is_named ? &job->named_blobs : &job->freed_blobs, number);
}

static void note_named_blob(void *context, const struct stored_record *stored)
{
    if (stored->record.flags & FLAG_BLOB)
        note_blob(context, stored->record.number, true);
}

static void write_erased(struct job *job, struct stored_record stored, enum record_fate fate)
{
    static const struct payload ERASED = {.offset = SEGMENT_ERASED_OFFSET, .length = 1};
    struct record *record = &stored.record;
    if (stored.payload.length || (record->flags & FLAG_BLOB))
        stored.payload = ERASED;
    if (stored.burst.count)
        stored.burst.steps = ERASED;
    if (record->flags & FLAG_BLOB)
        record->number = 0;
    if (fate == FATE_THIN) {
        record->number = (uint64_t)job->rewrite->shadowed_since(job->rewrite->context, &stored);
        record->flags |= FLAG_THINNED;
    }
    record->flags &= (uint16_t) ~(FLAG_BLOB | FLAG_ORIGINAL | FLAG_HASHED);
    record->hash = 0;
    pack_add(&job->packer, &stored);
}

static void write_record(void *context, const struct stored_record *stored)
{
    struct job *job = context;
    enum record_fate fate = fate_of(job, stored);
    if (fate == FATE_KEEP) {
        pack_add(&job->packer, stored);
        return;
    }
    if (stored->record.flags & FLAG_BLOB)
        note_blob(job, stored->record.number, false);
    if (fate != FATE_DROP)
        write_erased(job, *stored, fate);
}

static void write_segment(void *context, struct segment *segment)
{
    struct job *job = context;
    struct packer *packer = &job->packer;
    if (job->next_segment == job->segment_count)
        keep_error(job, -EIO);
    if (job->error || packer->error)
        return;
    bool has_new_salt = packer->salt != log_file_header(job->draft.log)->salt;
    if (job->segments[job->next_segment++].is_repacked || has_new_salt) {
        keep_error(job, scan_segment(segment, write_record, job));
        return;
    }
    const struct segment_summary *summary = segment_summary(segment);
    keep_error(job, pack_flush(packer));
    keep_error(job, scan_segment(segment, note_named_blob, job));
    keep_error(job, file_copy_range(job->draft.log_fd, summary->frame_offset, packer->fd,
                                    packer->offset, summary->frame_size));
    numbers_add(&job->copied_segments, packer->offset);
    packer->offset += summary->frame_size;
}

/* Until the tail is carried over, a draft holds only segments. A bare record means damage. */
static void reject_record(void *context, const struct stored_record *stored)
{
    (void)stored;
    keep_error(context, -EIO);
}

static void verify_segment(void *context, struct segment *segment)
{
    struct job *job = context;
    if (numbers_have(&job->copied_segments, segment_summary(segment)->frame_offset))
        return;
    struct log_visitor visitor = {.record = note_named_blob, .context = job};
    if (segment_scan(segment, &visitor) || segment_verify(segment))
        keep_error(job, -EIO);
}

static void skip_segment(void *context, struct segment *segment)
{
    (void)context;
    (void)segment;
}

/* Writes the draft, and reads it back. */
static int write_draft(struct job *job, const char *elsewhere)
{
    struct packer *packer = &job->packer;
    numbers_release(&job->copied_segments);
    numbers_release(&job->named_blobs);
    numbers_release(&job->freed_blobs);
    job->next_segment = packer->damaged_count = 0;
    job->error = packer->error = draft_create(&job->draft, elsewhere);
    if (job->error)
        return job->error;
    packer->fd = job->draft.fd;
    packer->salt = job->draft.salt;
    packer->offset = LOG_HEADER_SIZE;
    for (size_t i = 0; i < job->rewrite->floor_count; i++)
        pack_add(packer, &(struct stored_record){.record = job->rewrite->floors[i]});
    struct log_visitor writer = {.record = write_record, .segment = write_segment, .context = job};
    keep_error(job, log_file_scan(job->draft.log, &writer));
    keep_error(job, pack_flush(packer));
    keep_error(job, draft_end_frames(&job->draft, packer->offset));
    struct log_visitor checker = {
        .record = reject_record, .segment = verify_segment, .context = job};
    if (!job->error)
        keep_error(job, draft_read_back(&job->draft, &checker));
    return job->error;
}

static void delete_blob(void *context, uint64_t number)
{
    struct job *job = context;
    char name[NAME_CAPACITY];
    numbered_name_format(name, BLOB_PREFIX, number);
    if (!numbers_have(&job->named_blobs, number))
        keep_error(job, file_remove_at(job->draft.home_fd, name));
}

static bool lacks_space(int error)
{
    return error == -ENOSPC || error == -EDQUOT;
}

/* On a full disk it tries again without packing blobs, and then on other file systems. */
static int find_space_and_write(struct job *job)
{
    static const char *const ELSEWHERE[] = {"/var/tmp", "/tmp", "/dev/shm"};
    int error = write_draft(job, NULL);
    if (lacks_space(error) && job->packer.blob_limit) {
        job->packer.blob_limit = 0;
        error = write_draft(job, NULL);
    }
    /* In a read-only directory, mere compaction is not worth the risk of writing in place. */
    bool must_erase_in_place = failure_of(error) == FAILURE_LOCKED && job->rewrite->judge;
    if (!lacks_space(error) && !must_erase_in_place)
        return error;
    job->packer.blob_limit = 0;
    for (size_t i = 0; i < sizeof ELSEWHERE / sizeof *ELSEWHERE; i++)
        if (write_draft(job, ELSEWHERE[i]) == 0)
            return 0;
    return error;
}

static void delete_mapping_blob(void *context, uint64_t number)
{
    const struct job *job = context;
    if (numbers_have(&job->mapping_blobs, number))
        delete_blob(context, number);
}

static void delete_other_blob(void *context, uint64_t number)
{
    const struct job *job = context;
    if (!numbers_have(&job->mapping_blobs, number))
        delete_blob(context, number);
}

static int swap_and_delete_blobs(struct job *job)
{
    int error = draft_commit(&job->draft);
    bool frees_blobs = !error && numbers_count(&job->freed_blobs);
    /* The swap must be on disk before a blob goes. */
    if (frees_blobs || environment_enables(environ, "WAYBACK_SYNC"))
        frees_blobs &= sys_sync_directory(job->draft.home_fd) == 0;
    /* A mapping's blob may be named again, by the carried-over tail or once writers go on. */
    if (frees_blobs && numbers_count(&job->mapping_blobs)) {
        struct log_visitor tail = {
            .record = note_named_blob, .segment = skip_segment, .context = job};
        int scan_error = scan_frames_at(log_file_path(job->draft.log), &tail);
        frees_blobs = !scan_error || failure_of(scan_error) == FAILURE_ABSENT;
        if (frees_blobs)
            numbers_each(&job->freed_blobs, delete_mapping_blob, job);
    }
    draft_thaw(&job->draft);
    if (frees_blobs)
        numbers_each(&job->freed_blobs, delete_other_blob, job);
    return error ? error : job->error;
}

static int swap_between_readers(struct job *job)
{
    enum effort effort = job->rewrite->effort;
    job->rewrite->damaged_count = job->packer.damaged_count;
    bool has_no_readers = collector_exclude_readers(EFFORTS[effort].patience);
    int error = -EBUSY;
    /* A user's command does not wait for ever on a reader whose output is being paged. */
    if (has_no_readers || effort != EFFORT_BACKGROUND) {
        collector_hurry();
        error = swap_and_delete_blobs(job);
        collector_relax();
    }
    readers_admit();
    return error;
}

/* Packing takes space before it frees any, and must not be what fills the disk. */
static bool has_space_to_pack(const struct job *job, uint64_t size)
{
    struct statvfs disk;
    if (job->rewrite->effort != EFFORT_BACKGROUND || fstatvfs(job->draft.log_fd, &disk) != 0)
        return true;
    return (uint64_t)disk.f_bavail * disk.f_frsize / 2 > size;
}

static int run_job(struct job *job)
{
    job->packer = (struct packer){
        .blob_limit = EFFORTS[job->rewrite->effort].blob_limit,
        .note_blob = note_blob,
        .context = job,
    };
    struct log_visitor visitor = {
        .record = inspect_record, .segment = inspect_segment, .context = job};
    keep_error(job, log_file_scan(job->draft.log, &visitor));
    uint64_t log_size = log_file_size(job->draft.log);
    if (!job->rewrite->judge && !has_space_to_pack(job, log_size))
        return job->error;
    if (has_space_to_pack(job, log_size + job->blob_bytes))
        job->loose_bytes += job->blob_bytes;
    else
        job->packer.blob_limit = 0;
    if (job->error || !is_worthwhile(job, choose_merges(job)))
        return job->error;
    journal_losses_write(&job->losses);
    int error = find_space_and_write(job);
    uint64_t tail = draft_tail_size(&job->draft);
    if (!error && tail && !has_space_to_pack(job, tail))
        return 0;
    if (!error)
        error = draft_catch_up(&job->draft);
    return error ? error : swap_between_readers(job);
}

int log_rewrite(const char *path, struct rewrite *rewrite)
{
    int error = -ESTALE;
    for (int attempt = 0; attempt < ATTEMPTS && error == -ESTALE; attempt++) {
        struct job job = {.rewrite = rewrite};
        error = draft_open(&job.draft, path);
        if (!error)
            error = run_job(&job);
        draft_close(&job.draft);
        free(job.segments);
        journal_losses_release(&job.losses);
        numbers_release(&job.copied_segments);
        numbers_release(&job.named_blobs);
        numbers_release(&job.freed_blobs);
        numbers_release(&job.mapping_blobs);
    }
    return error;
}
