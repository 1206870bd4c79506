/* Lets the CLI and the process hooks add to a run's journal, outside any change. */
#include "shim/capture/change.h"
#include "shim/log/journal.h"

struct journal_request {
    uint64_t run; /* 0 for the current one */
    enum journal_kind kind;
    uint64_t value;
    const char *text;
};

static int add_stage(struct context *context)
{
    const struct journal_request *request = context->pending.call.argument;
    struct writer *writer = &context->writer;
    if (!request->run)
        return journal_add(writer, request->kind, request->value, request->text);
    return journal_add_existing(writer, request->run, request->kind, request->value, request->text);
}

static int add(struct journal_request request)
{
    return change_run_alone(&(struct captured_call){.argument = &request}, add_stage);
}

int capture_journal(enum journal_kind kind, uint64_t value, const char *text)
{
    return add((struct journal_request){0, kind, value, text});
}

int capture_journal_existing(uint64_t run, enum journal_kind kind, uint64_t value, const char *text)
{
    return run ? add((struct journal_request){run, kind, value, text}) : -ENOENT;
}

/*
 * Each process names its logs in the journal again, and saves each small file whole again, so that
 * a step leans on its neighbours no more than a run does. No answer is wrong without this, and a
 * race with a writer costs at most one more image.
 */
static int fresh_start_stage(struct context *context)
{
    const uint64_t *run = context->pending.call.argument;
    struct shared *shared = context->writer.shared;
    for (size_t i = 0; i < SHARED_SLOTS; i++)
        if (shared->slots[i].cached_seal.run == *run)
            shared->slots[i].cached_seal.saved_whole = false;
    writer_announce_layout(&context->writer, false);
    return 0;
}

void capture_fresh_start(uint64_t run)
{
    change_run_alone(&(struct captured_call){.argument = &run}, fresh_start_stage);
}

int capture_step(enum step_origin origin, const char *label)
{
    int error = capture_journal(JOURNAL_STEP, origin, label);
    if (!error && capture_is_running())
        capture_fresh_start(capture_settings.run->id);
    return error;
}
