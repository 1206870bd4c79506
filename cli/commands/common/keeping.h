/* What `keep`, `run --keep` and `agent` share: they print what cli/keep returns. */
#ifndef WAYBACK_KEEPING_H
#define WAYBACK_KEEPING_H

#include "cli/commands/common/command.h"
#include "cli/run/runner.h"

// clang-format off
#define OPTION_MAX_SIZE {"max-size", 0, "SIZE", "keep at most this much that is new (default: 1 GiB), or 'off'"}
// clang-format on

/* Both obey --max-size, --yes, --dry-run and --verbose where the command has them. */

/* `directory` is as path_resolve gives it. Returns an exit status. */
int keep_directory(const char *directory, const struct arguments *arguments);

/*
 * As runner_run, but first keeps the working directory, and afterwards lists what changed in it
 * unseen. The run begins at the moment of the keep, so this alters its id. If nothing can be kept,
 * the command is not started. `begin`, unless NULL, may make the first entries in the journal.
 */
int run_kept(struct inherited *inherited, const struct arguments *arguments, char *const argv[],
             bool supervise, void (*begin)(void), run_reporter *report);

/* Lists the paths that the journal notes as changed unseen, and says how to take them back. */
void run_warn_of_unseen(const struct journal *journal);

#endif
