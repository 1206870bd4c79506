/* Finds the frames in a log, and tells a torn one from a damaged one. */
#ifndef WAYBACK_LOG_SCAN_H
#define WAYBACK_LOG_SCAN_H

#include <string.h>

#include "cli/logfile/log_file.h"

/* What a visitor is given lasts only for the call, but for a segment, which the log owns. */
struct log_visitor {
    const char *only_name; /* if set: only records about this name, or about all names */
    void (*record)(void *context, const struct stored_record *stored);
    void (*segment)(void *context, struct segment *segment);
    /* Bytes that hold no record. Unless merely torn, they are also reported as a RECORD_DAMAGE. */
    void (*flaw)(void *context, uint64_t offset, uint64_t length, bool torn); /* may be NULL */
    void *context;
    uint64_t start; /* the offset of a frame at which to begin, or 0 */
};

static inline bool visitor_wants(const struct log_visitor *visitor, const struct record *record)
{
    bool is_limit = record->kind == RECORD_DAMAGE || record->kind == RECORD_FLOOR;
    if (!visitor->only_name || (is_limit && !record->name[0]))
        return true;
    return strcmp(record->name, visitor->only_name) == 0;
}

/* In file order, which is only roughly the order of time. A record may come twice. */
int log_file_scan(struct log_file *log, const struct log_visitor *visitor);

/*
 * Loads a burst, oldest step first. Each is: the length of its meta, the length of its payload
 * (varints), the meta, the payload. The caller frees `bytes`.
 */
int burst_load(const struct stored_record *stored, uint8_t **bytes, size_t *length);

/* Takes the next step from what burst_load gave. False at the end, and if it is malformed. */
bool burst_next(const uint8_t **cursor, const uint8_t *end, struct step *step,
                const uint8_t **payload, size_t *payload_length);

typedef int step_reader(void *context, const struct step *step, const uint8_t *payload,
                        size_t length);
/* Visits a burst, oldest step first, until `read` fails. -EBADMSG if it is not as its record says.
 */
int burst_each_step(const struct stored_record *stored, step_reader *read, void *context);

#endif
