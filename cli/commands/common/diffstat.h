/* The table of `--stat`: how many lines changed in each file, laid out as git does it. */
#ifndef WAYBACK_DIFFSTAT_H
#define WAYBACK_DIFFSTAT_H

#include "cli/commands/common/edits.h"
#include "cli/commands/common/file_pairs.h"

/* Starts zeroed. */
struct diffstat {
    struct diffstat_row *rows;
    size_t count;
};

/* `comparison` is NULL for a binary file. */
void diffstat_add(struct diffstat *table, const struct file_pair *pair,
                  const struct comparison *comparison);
/* Prints the table unless it is empty, and releases it. */
void diffstat_finish(struct diffstat *table);

#endif
