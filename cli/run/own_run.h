/*
 * The run that this invocation of the CLI is, and the one in which it was started. main calls
 * own_run_start before a command and own_run_end after it. Nothing here can fail.
 */
#ifndef WAYBACK_OWN_RUN_H
#define WAYBACK_OWN_RUN_H

#include "run.h"

/* Starts the capture layer. Only a command that changes files is listed among the runs. */
void own_run_start(char *const argv[], bool changes_files);
void own_run_end(void);

/* The capture layer reads it at each change. Call capture_reset after altering it. */
struct run *own_run(void);

/* The run from within which the CLI was started, or NULL. */
const struct run *enclosing_run(void);

#endif
