/* The rows of `wayback runs`, for runs or for steps. On a terminal each is cut to fit one line. */
#ifndef WAYBACK_RUN_TABLE_H
#define WAYBACK_RUN_TABLE_H

#include "cli/commands/common/run_summary.h"

enum run_table {
    TABLE_OF_RUNS,
    TABLE_OF_STEPS,
};

void run_table_print_heading(enum run_table table);
void run_table_print_row(enum run_table table, const struct journal *journal,
                         const struct run_summary *summary, const struct run_changes *changes);

const char *run_state(const struct journal *journal);    /* "running", "finished" or "undone" */
uint64_t run_reversed_by(const struct journal *journal); /* the run that it undid or redid, or 0 */

#endif
