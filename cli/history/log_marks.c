#include "cli/history/log_marks.h"

#include "cli/base/memory.h"
#include "cli/logfile/log_file.h"
#include "journal_format.h"

struct log_start {
    uint64_t id_bits;
    uint64_t offset;
    UT_hash_handle hh;
};

void history_skip_before(struct history *history, uint64_t mark)
{
    uint64_t id_bits = mark >> LOG_MARK_SIZE_BITS;
    uint64_t offset = mark - (id_bits << LOG_MARK_SIZE_BITS);
    struct log_start *start;
    HASH_FIND(hh, history->starts, &id_bits, sizeof id_bits, start);
    if (!start) {
        start = arena_zeroed(&history->arena, sizeof *start);
        *start = (struct log_start){.id_bits = id_bits, .offset = offset};
        HASH_ADD(hh, history->starts, id_bits, sizeof id_bits, start);
    }
    if (offset < start->offset)
        start->offset = offset;
}

uint64_t history_log_start(const struct history *history, const struct log_file *log)
{
    uint64_t id_bits = log_file_id(log) >> LOG_MARK_SIZE_BITS;
    struct log_start *start;
    HASH_FIND(hh, history->starts, &id_bits, sizeof id_bits, start);
    /* A log that gc has written may have been swapped in half-way through the run, or since. */
    return start && log_file_is_as_appended(log) ? start->offset : 0;
}

void history_release_marks(struct history *history)
{
    HASH_CLEAR(hh, history->starts);
}
