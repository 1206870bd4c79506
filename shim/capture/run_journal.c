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
