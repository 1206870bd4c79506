/*
 * Tells from a path's spelling whether it may be shifted. Only the CLI can be sure, but asking it
 * takes milliseconds, which names such as left-pad@1.3.0 and icon@2x.png must not pay.
 */
#ifndef WAYBACK_SHIFT_SYNTAX_H
#define WAYBACK_SHIFT_SYNTAX_H

#include <limits.h>
#include <stdbool.h>

bool syntax_ends_in_version(const char *path); /* in /vN */
/* Whether any part is NAME@ or NAME@WHEN. */
bool syntax_has_shift(const char *path, char scratch[PATH_MAX]);
bool syntax_has_parent_step(const char *path);

#endif
