/*
 * An operand that names a path, and perhaps a moment. cli/history/resolve.h has the syntax; these
 * functions add the options, and the messages.
 *
 * Parse a target, select what it names, and call resolved_release whatever the results. Functions
 * that return an exit status have said on stderr what is wrong, and what to try.
 */
#ifndef WAYBACK_TARGET_H
#define WAYBACK_TARGET_H

#include "cli/commands/common/command.h"
#include "cli/commands/common/refusals.h"
#include "cli/history/resolve.h"

#define DEFAULT_WHEN "-1"

// clang-format off
#define OPTION_AT {"at", 0, "WHEN", "the moment to go back to (default: -1)"}
/* The links, such as vrevert, have these two in place of --at. */
#define OPTION_CHANGES {"changes", 'n', "N", "go back before the newest N changes"}
#define OPTION_DATE {"date", 'd', "WHEN", "go back to WHEN, which may be yyyy:mm:dd:hh:mm:ss"}
// clang-format on

int target_parse(struct resolved_path *target, struct history *history, const char *operand);
/* The same; an operand without a moment gets that of --at, -n or -d, or else DEFAULT_WHEN. */
int target_parse_at(struct resolved_path *target, struct history *history, const char *operand,
                    const struct arguments *arguments);
int target_set_when(struct resolved_path *target, const char *text);

/* Finds what the target was, which may be absent. Unknown is a failure, by node->rule. */
int target_select(struct resolved_path *target, struct node *node);
/* The same, but absence is a failure too. */
int target_select_present(struct resolved_path *target, struct node *node);
/* The time of the target's moment. Only a version or a change needs the path to have history. */
int target_select_time(struct resolved_path *target, int64_t *time);

/* A command that changes a path must not be led to another by a link that may be long gone. */
int target_check_direct(const struct resolved_path *target);

/* These give an absolute path, which the caller frees, or NULL after a message. */

/* For an operand that can't name a moment: as path_resolve. */
char *operand_resolve(const char *operand, bool follow);
/* For an operand that may name a moment, which is ignored, as are the links of that time. */
char *operand_without_when(const char *operand);

#endif
