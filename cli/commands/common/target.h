/*
 * An operand that names a path, and perhaps a moment: PATH, PATH@WHEN, DIR@WHEN/PATH or FILE/v3.
 * A name with @ that exists, or has a history of its own, is taken as it stands.
 *
 * Parse a target, select what it names, and release it whatever the results; that can be done
 * twice. Functions that return an exit status have said on stderr what is wrong, and what to try.
 */
#ifndef WAYBACK_TARGET_H
#define WAYBACK_TARGET_H

#include "cli/commands/common/command.h"
#include "cli/commands/common/path_past.h"

#define DEFAULT_WHEN "-1"

// clang-format off
#define OPTION_AT {"at", 0, "WHEN", "the moment to go back to (default: -1)"}
/* The links, such as vrevert, have these two in place of --at. */
#define OPTION_CHANGES {"changes", 'n', "N", "go back before the newest N changes"}
#define OPTION_DATE {"date", 'd', "WHEN", "go back to WHEN, which may be yyyy:mm:dd:hh:mm:ss"}
// clang-format on

struct target {
    char *path;           /* absolute, without any @WHEN */
    size_t anchor_length; /* of the part of `path` whose versions `when` counts */
    struct when when;
    char *when_text; /* NULL if no moment is named */
};

int target_parse(struct target *target, struct history *history, const char *operand);
/* The same; an operand without a moment gets that of --at, -n or -d, or else DEFAULT_WHEN. */
int target_parse_at(struct target *target, struct history *history, const char *operand,
                    const struct arguments *arguments);
int target_set_when(struct target *target, const char *text);
/* For commands that look inside directories: a link to one stands for it. */
void target_enter_link(struct target *target);
void target_release(struct target *target);

/* Finds what the target was, which may be absent but is never unknown. */
int target_select(const struct target *target, struct history *history, struct node *node);
/* The same, but absence is a failure too. */
int target_select_present(const struct target *target, struct history *history, struct node *node);
/* The time of the target's moment. Only a version or a change needs the path to have history. */
int target_select_time(const struct target *target, struct history *history, int64_t *time);

/* These give an absolute path, which the caller frees, or NULL after a message. */

/* For an operand that can't name a moment: as path_resolve. */
char *operand_resolve(const char *operand, bool follow);
/* For an operand that may name a moment, which is ignored. */
char *operand_without_when(const char *operand);

#endif
