#include "cli/commands/common/checksumming.h"

#include "capture.h"
#include "cli/gc/checksum.h"
#include "cli/run/own_run.h"
#include "cli/run/runner.h"
#include "sys.h"

enum {
    FEW_ENTRIES = 200,
    FEW_BYTES = 64 << 20,
};

void checksum_ended_run(const struct journal *journal)
{
    /* The seals are no part of the run, which would otherwise seem to last until they are made. */
    own_run()->id = (uint64_t)sys_now();
    own_run()->flags |= RUN_UNLISTED;
    capture_reset();
    /* Whoever ends a run with more entries asks for a collection anyway. */
    if (journal->entry_count < FEW_ENTRIES && !checksum_run(journal, FEW_BYTES))
        runner_collect_later(journal->number, true);
    capture_reset();
}
