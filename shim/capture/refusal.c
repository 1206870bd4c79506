/* The one line that says why a change could not be saved, and what to do. */
#include <string.h>
#include <unistd.h>

#include "shim/capture/change.h"

enum {
    SHOWN_PATH_LIMIT = 1024
};

static const char *advice_for(int error)
{
    switch (error) {
    case -ENOSPC:
    case -EDQUOT:
        return "Free some space (try `wayback gc`)";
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

static void add_printable(struct text *text, const char *string)
{
    for (size_t i = 0; string[i] && i < SHOWN_PATH_LIMIT; i++) {
        unsigned char byte = (unsigned char)string[i];
        bool is_c1 = byte == 0xc2 && ((unsigned char)string[i + 1] & 0xe0) == 0x80;
        text_add_bytes(text, byte < ' ' || byte == 0x7f || is_c1 ? "?" : string + i, 1);
        i += is_c1;
    }
}

/* The change is about to go unrecorded: the next record must not claim to follow the last. */
static void break_trails(struct pending *pending)
{
    for (size_t i = 0; i < 2; i++) {
        struct subject *subject = &pending->subjects[i];
        if (subject->slot && subject->slot->cached_seal.id == subject->info.state.id)
            subject->slot->cached_seal.ctime_limit = 1;
        if (subject->descriptor)
            subject->descriptor->needs_seal = true;
    }
}

int refusal_report(struct context *context, int error)
{
    const char *policy = environment_value(capture_settings.environment, "WAYBACK_ON_ERROR");
    bool goes_on = policy && strcmp(policy, "continue") == 0;
    const struct subject *subjects = context->pending.subjects;
    const struct subject *subject =
        &subjects[subjects[1].is_versioned && subjects[1].info.state.mode];
    const char *reason = strerrordesc_np(-error);

    struct text line = text_start(context->writer.path, PATH_CAPACITY);
    text_add(&line, goes_on ? "wayback: warning: changing " : "wayback: can't save ");
    add_printable(&line, subject->name[0] ? subject->buffers->parent : "a file");
    text_add(&line,
             subject->name[0] && line.bytes[line.length - 1] != '/' && subject->buffers->parent[0]
                 ? "/"
                 : "");
    add_printable(&line, subject->name);
    text_add(&line, goes_on ? " without saving it: " : ", so it was not changed: ");
    text_add(&line, reason ? reason : "unknown error");
    text_add(&line, ". ");
    text_add(&line, advice_for(error));
    text_add(&line,
             goes_on ? ".\n" : ", or set WAYBACK_ON_ERROR=continue to go on without undo.\n");

    uint64_t complaint = hash_bytes(line.bytes, line.length, 0);
    if (complaint != context->last_complaint)
        SYS(write, STDERR_FILENO, line.bytes, line.length);
    context->last_complaint = complaint;
    if (goes_on)
        break_trails(&context->pending);
    return goes_on ? 0 : error;
}
