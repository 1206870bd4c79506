/* Who is reading, and what is theirs. */
#ifndef WAYBACK_ACCESS_H
#define WAYBACK_ACCESS_H

#include "cli/base/files.h"
#include "cli/history/history.h"

/* Directories that lock their own owner out are opened up until history_close, or until revoked. */
void history_grant_access(struct history *history, const char *path,
                          const struct file_state *state);
void history_revoke_access(struct history *history);

#endif
