/* What to tell the user when history has nothing to give. */
#ifndef WAYBACK_REFUSALS_H
#define WAYBACK_REFUSALS_H

#include "cli/commands/common/command.h"
#include "cli/history/evidence_rule.h"

/* Both return an exit status. The first says why the path may have none, and what to try. */
int report_no_history(const char *path);
int report_lost(const char *path, const char *why);

/* With --verbose, adds the rule of evidence behind the refusal that was just printed. */
void report_rule(const struct arguments *arguments, enum evidence_rule rule);

#endif
