#include "shim/capture/refusal.h"

#include <string.h>
#include <unistd.h>

#include "shim/capture/decisions.h"
#include "shim/capture/descriptor.h"
#include "shim/capture/shared_state.h"

enum {
    SHOWN_PATH_LIMIT = 1024
};

static const char *advice_for(int error)
{
    switch (error) {
    case -ENOSPC:
    case -EDQUOT:
        return "Free some space (try `wayback gc --free SIZE`)";
    case -EACCES:
    case -EPERM:
        return "Make the file readable and its history writable";
    case -EPROTO:
        return "Its history is in a newer format: upgrade Wayback";
    case -EFBIG:
        return "Raise the limit on file size";
    case -EMFILE:
    case -ENFILE:
        return "Raise the limit on open files";
    default:
        return "See `wayback check`";
    }
}

static void add_path(struct text *line, const struct subject *subject)
{
    const char *parent = subject->buffers->parent;
    if (!subject->name[0]) {
        text_add(line, "a file");
        return;
    }
    text_add_printable(line, parent, SHOWN_PATH_LIMIT);
    if (parent[0] && line->bytes[line->length - 1] != '/')
        text_add(line, "/");
    text_add_printable(line, subject->name, SHOWN_PATH_LIMIT);
}

/* Of a rename's two names, the second is the one whose file would be lost, if it holds any. */
static const struct subject *subject_at_risk(const struct pending *pending)
{
    const struct subject *second = &pending->subjects[1];
    return second->is_versioned && second->info.state.mode ? second : &pending->subjects[0];
}

static void note_unrecorded_change(struct pending *pending)
{
    for (size_t i = 0; i < SUBJECTS; i++) {
        struct subject *subject = &pending->subjects[i];
        if (subject->slot)
            cached_seal_break(&subject->slot->cached_seal, &subject->info.state);
        if (subject->descriptor)
            subject->descriptor->needs_seal = true;
    }
}

int refusal_report(struct context *context, int error)
{
    const char *on_error = environment_value(capture_settings.environment, "WAYBACK_ON_ERROR");
    bool goes_on = on_error && strcmp(on_error, "continue") == 0;
    const struct subject *subject = subject_at_risk(&context->pending);

    struct text line = text_start(context->writer.path, PATH_CAPACITY);
    text_add(&line, goes_on ? "wayback: warning: changing " : "wayback: can't save ");
    add_path(&line, subject);
    text_add(&line, goes_on ? " without saving it: " : ", so it was not changed: ");
    text_add(&line, error_description(error));
    text_add(&line, ". ");
    text_add(&line, advice_for(error));
    text_add(&line,
             goes_on ? ".\n" : ", or set WAYBACK_ON_ERROR=continue to go on without undo.\n");

    uint64_t complaint = hash_bytes(line.bytes, line.length, 0);
    if (complaint != context->last_complaint)
        SYS(write, STDERR_FILENO, line.bytes, line.length);
    context->last_complaint = complaint;
    if (trace_is_on)
        decisions_trace_error(context, goes_on ? "unsaved" : "refused", subject, error);
    if (!goes_on)
        return error;
    note_unrecorded_change(&context->pending);
    return 0;
}

void refusal_warn_of_journal(struct context *context)
{
    static uint64_t warned_run;
    struct writer *writer = &context->writer;
    int error = writer->journal_error;
    writer->journal_error = 0;
    if (warned_run == writer->run->id)
        return;
    warned_run = writer->run->id;
    struct text line = text_start(writer->path, PATH_CAPACITY);
    text_add(&line, "wayback: warning: ");
    text_add_printable(&line, writer->program, SHOWN_PATH_LIMIT);
    text_add(&line, " can't write the run's journal: ");
    text_add(&line, error_description(error));
    text_add(&line, ". The run may be incomplete: `wayback undo` can miss these changes, but "
                    "`wayback revert` can take them back.\n");
    SYS(write, STDERR_FILENO, line.bytes, line.length);
}
