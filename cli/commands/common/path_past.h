/*
 * Questions about a path's past as a whole, and what to tell the user when it has nothing to give.
 * Paths are as path_resolve gives them. Only the report_ functions print; they return an exit
 * status.
 */
#ifndef WAYBACK_PATH_PAST_H
#define WAYBACK_PATH_PAST_H

#include "cli/history/history.h"

bool path_has_history(struct history *history, const char *path);
bool path_is_known(struct history *history, const char *path); /* it exists, or has history */
/* Whether it was only written and then renamed within its directory, as editors save. */
bool path_was_stepping_stone(struct history *history, const char *path);
/* Whether that name of the directory is gone, and was more than a stepping stone. */
bool name_is_missed(struct history *history, const char *directory, const struct known_name *name);

/* Says why the path may have no history, and what to try. */
int report_no_history(const char *path);
int report_lost(const char *path, const char *why);

#endif
