/*
 * What git would ignore in a tree of the past, by its rules of then or by the newest: a secret is
 * often written before the rule that hides it. Walk the tree from the top down:
 *
 *     git_ignores_begin                        once
 *     git_ignores_enter, git_ignores_leave     around each directory, the top too
 *     git_ignores_match                        for what is in the directory last entered
 */
#ifndef WAYBACK_GIT_IGNORES_H
#define WAYBACK_GIT_IGNORES_H

#include "cli/base/memory.h"
#include "cli/base/strings.h"
#include "cli/history/history.h"

/* Starts zeroed, and can be released twice. */
struct git_ignores {
    struct history *history;
    struct ignore_level *levels; /* outermost first */
    size_t depth;
    struct strings newest; /* by directory, the text of its last .gitignore */
    struct arena arena;
};

/* Reads the user's own rules, the repository's, and those in the directories above `top`. */
void git_ignores_begin(struct git_ignores *ignores, struct history *history, const char *top);
/* `path` must last until it is left. */
void git_ignores_enter(struct git_ignores *ignores, const char *path, const struct node *directory);
void git_ignores_leave(struct git_ignores *ignores);
bool git_ignores_match(const struct git_ignores *ignores, const char *path, bool is_directory);
void git_ignores_release(struct git_ignores *ignores);

#endif
