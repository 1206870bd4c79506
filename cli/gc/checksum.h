/*
 * Gives checksums to the files that a run has left without one. The shim makes only those that cost
 * it next to nothing, and without one a bare `touch` can't be told from a write.
 */
#ifndef WAYBACK_GC_CHECKSUM_H
#define WAYBACK_GC_CHECKSUM_H

#include "cli/logfile/journal.h"

/*
 * Reads at most `budget` bytes. False if that was too little. A file that can't be read, or has
 * changed since its last record, is passed over.
 */
bool checksum_run(const struct journal *journal, uint64_t budget);

#endif
