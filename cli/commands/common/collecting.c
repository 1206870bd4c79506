#include "cli/commands/common/collecting.h"

#include "cli/base/message.h"
#include "cli/logfile/collector.h"
#include "format.h"

#define SILENT_WAIT (2 * NANOS_PER_SECOND)

void collector_await(void)
{
    if (collector_lock(SILENT_WAIT))
        return;
    message("waiting for another 'wayback gc' to finish");
    collector_lock(INT64_MAX);
}
