/*
 * An operand that names a path, and perhaps a moment: PATH, PATH@WHEN, DIR@WHEN/PATH or FILE/v3.
 * A name with @ that exists, or has a history of its own, is taken as it stands.
 *
 * Functions that return an exit status have said on stderr what is wrong, and what to try.
 */
#ifndef WAYBACK_TARGET_H
#define WAYBACK_TARGET_H

#include "cli/history/history.h"

#define DEFAULT_WHEN "-1"

// clang-format off
#define OPTION_AT {"at", 0, "WHEN", "the moment to go back to (default: -1)"}
// clang-format on

struct target {
    char *path;           /* absolute, without any @WHEN */
    size_t anchor_length; /* of the part of `path` whose versions `when` counts */
    struct when when;
    char *when_text; /* NULL if no moment is named */
};

int when_argument(const char *text, struct when *when);

/* Release the target whatever the result. */
int target_parse(struct target *target, struct history *history, const char *operand);
/* The same, with the moment taken from the operand, else from `at`, else DEFAULT_WHEN. */
int target_parse_at(struct target *target, struct history *history, const char *operand,
                    const char *at);
int target_set_when(struct target *target, const char *text);
/* For commands that look inside directories: a link to one stands for it. */
void target_enter_link(struct target *target);
void target_release(struct target *target);

/* For commands about all of a path's past: the absolute path, or NULL after a message. */
char *operand_path(const char *operand);

/* Finds what the target was, which may be absent but is never unknown. */
int target_select(const struct target *target, struct history *history, struct node *node);
/* The same, but absence is a failure too. */
int target_select_present(const struct target *target, struct history *history, struct node *node);

bool path_has_history(struct history *history, const char *path);
/* Whether it was only written and then renamed within its directory, as editors save. */
bool path_was_stepping_stone(struct history *history, const char *path);
int report_no_history(const char *path);
int report_lost(const char *path, const char *why);

#endif
