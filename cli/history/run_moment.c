#include "cli/history/run_moment.h"

#include <ctype.h>

#include "cli/history/run_changes.h"
#include "cli/logfile/journal_steps.h"

/* Two entries with system calls between them lie further apart, by a clock that runs. */
#define STANDSTILL_NANOS 200

/* After the clock is set back, stamps hardly move until it has caught up with them. */
static bool clock_was_behind(const struct journal *journal)
{
    const struct journal_entry *begin = journal_last(journal, JOURNAL_BEGIN);
    const struct journal_entry *number = journal_last(journal, JOURNAL_NUMBER);
    return begin && number && number->time - begin->time < STANDSTILL_NANOS;
}

/* A run's id is the time at which it began. If that lies among older records, its own must tell. */
static int64_t time_before(const struct journal *journal)
{
    if (!clock_was_behind(journal))
        return (int64_t)journal->run.id;
    struct run_changes changes;
    run_changes_load(&changes, journal);
    int64_t time = changes.times[BEFORE];
    run_changes_release(&changes);
    return time == TIME_NOW ? journal_last(journal, JOURNAL_BEGIN)->time - 1 : time;
}

enum when_verdict run_moment_parse(const char *text, int64_t *time)
{
    uint64_t number = 0;
    struct step_range range;
    bool has_prefix = tolower((uint8_t)text[0]) == 'r' && isdigit((uint8_t)text[1]);
    if (!has_prefix || !run_id_parse(text + 1, &number, &range))
        return WHEN_MALFORMED;
    struct journal journal = {0};
    bool is_found =
        journal_load(&journal, number) && !journal.error && range.first < journal.step_count;
    if (is_found)
        *time = range.first ? journal.steps[range.first].time : time_before(&journal);
    journal_release(&journal);
    return is_found ? WHEN_FIXED : WHEN_NO_SUCH_RUN;
}
