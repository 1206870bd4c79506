/* What a command does for the evidence of the run that it has just ended. */
#ifndef WAYBACK_CHECKSUMMING_H
#define WAYBACK_CHECKSUMMING_H

#include "cli/logfile/journal.h"

/* Does what takes a moment, and leaves the rest to the background. Ends this process's own run. */
void checksum_ended_run(const struct journal *journal);

#endif
