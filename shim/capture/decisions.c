#include "shim/capture/decisions.h"

#include <fcntl.h>

static void add_count(struct text *text, const char *before, uint64_t count, const char *after)
{
    text_add(text, before);
    text_add_decimal(text, count);
    text_add(text, after);
}

static void add_saved_bytes(struct text *text, const struct pending *pending,
                            const struct subject *subject)
{
    const struct record *record = &subject->record;
    uint64_t start;
    uint64_t end;
    record_saved_range(record, &start, &end);
    bool is_range = record_changes_content(record->kind) && record->kind != RECORD_MAP;
    if (record->flags & FLAG_TOMBSTONE) {
        text_add(text, "its history goes to a tombstone");
    } else if (start < end && (record->flags & FLAG_WHOLE)) {
        add_count(text, "saved whole, ", end, " bytes");
    } else if (start < end && is_range) {
        add_count(text, pending->is_diff ? "saved what differs of " : "saved ", end - start,
                  " bytes");
        add_count(text, " at ", start, "");
    } else {
        text_add(text, "no bytes to save");
    }
    if (subject->awaits_blob_link)
        text_add(text, ", by keeping the file as a blob");
    else if (record->flags & FLAG_BLOB)
        text_add(text, ", in a blob");
    if (pending->is_step)
        text_add(text, ", as a step of a burst");
}

static const char *placement_name(enum placement placement)
{
    if (placement == PLACEMENT_SIDECAR)
        return "beside it";
    return placement == PLACEMENT_STORE ? "in the tree's store" : "in the user's store";
}

void decisions_trace_record(const struct context *context, const struct subject *subject)
{
    const struct record *record = &subject->record;
    char buffer[160];
    struct text what = text_start(buffer, sizeof buffer);
    if (record->kind == RECORD_SEAL)
        add_count(&what, "size ", record->before.size,
                  record->flags & FLAG_HASHED ? ", with checksum" : ", no checksum");
    else
        add_saved_bytes(&what, &context->pending, subject);
    bool follows_gap = record->previous == PREVIOUS_BROKEN;
    trace_line("%s %s/%s: %s; %s %s%s", record_kind_name(record->kind), subject->dir_path,
               subject->name, buffer, subject->in_own_log ? "own log" : "catalog",
               placement_name(subject->dir->placement),
               follows_gap ? "; it has changed since its last record" : "");
}

static const char *reason_not_versioned(const struct subject *subject)
{
    if (subject->is_trace_file)
        return "it is the trace";
    if (subject->verdict.coverage == COVERAGE_SYSTEM)
        return "in a system tree";
    if (subject->verdict.coverage == COVERAGE_CACHE)
        return "in the user's cache";
    if (subject->verdict.coverage == COVERAGE_TEMPORARY)
        return "directly in a temporary directory";
    if (subject->verdict.coverage == COVERAGE_HISTORY)
        return "it is Wayback's own";
    return "it has lost the name that it was opened by";
}

void decisions_trace_unversioned(const struct context *context)
{
    for (size_t i = 0; i < SUBJECTS; i++) {
        const struct subject *subject = &context->pending.subjects[i];
        const struct verdict *verdict = &subject->verdict;
        if (!subject->is_located || subject->is_versioned)
            continue;
        if (verdict->coverage == COVERAGE_EXCLUDED && verdict->rules)
            trace_line("unversioned %s/%s: excluded by %s:%lu", subject->dir_path, subject->name,
                       verdict->rules->path, (unsigned long)verdict->rule.line);
        else
            trace_line("unversioned %s/%s: %s", subject->dir_path, subject->name,
                       reason_not_versioned(subject));
    }
}

void decisions_trace_unrecorded(const struct context *context)
{
    const struct pending *pending = &context->pending;
    for (size_t i = 0; i < SUBJECTS; i++) {
        const struct subject *subject = &pending->subjects[i];
        if (subject->is_versioned && !subject->is_recorded)
            trace_line("versioned %s/%s: %s", subject->dir_path, subject->name,
                       pending->finish ? "opening it destroys nothing"
                                       : "the call will fail, or needs no record");
    }
}

/* For a subject whose directory could not be opened, and is known only as the host named it. */
static const char *path_as_given(struct context *context, const struct subject *subject)
{
    struct text path = text_start(context->writer.path, PATH_CAPACITY);
    if (subject->buffers->parent[0] != '/') {
        char link[FD_PATH_CAPACITY] = "/proc/thread-self/cwd";
        if (subject->parent_dirfd != AT_FDCWD)
            sys_fd_path(link, subject->parent_dirfd);
        long length = SYS(readlinkat, AT_FDCWD, link, path.bytes, PATH_MAX);
        path.length = length > 0 ? (size_t)length : 0;
        text_add(&path, length > 1 ? "/" : "");
    }
    text_add(&path, subject->buffers->parent);
    return path.bytes;
}

void decisions_trace_error(struct context *context, const char *event,
                           const struct subject *subject, int error)
{
    const char *description = error_description(error);
    if (subject->dir_path)
        trace_line("%s %s/%s: errno %d, %s", event, subject->dir_path, subject->name, -error,
                   description);
    else
        trace_line("%s %s%s: errno %d, %s", event,
                   subject->name[0] ? path_as_given(context, subject) : "?", subject->name, -error,
                   description);
}
