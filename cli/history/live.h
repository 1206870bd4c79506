/*
 * The live file system, which stands for the last record of every name. The reader's few changes to
 * it are all here; each is needed to read it, and is put back.
 */
#ifndef WAYBACK_LIVE_H
#define WAYBACK_LIVE_H

#include "cli/history/model.h"

/* Sets name->live. */
void name_look(struct history *history, struct name_history *name);
/* Looks again, and reads any records that have come since. */
void name_catch_up(struct history *history, struct name_history *name);

/* Opens the live file for reading, even if its mode forbids that. Failure is a negative errno. */
int name_open_live(const struct name_history *name);
int name_open_live_as_is(const struct name_history *name); /* only if its mode allows */
/* -EAGAIN if the open file has changed since name_look, and -ENOENT if it is another. */
int name_check_unchanged(const struct name_history *name, int fd);
/* Opens up a directory that locks its own owner out, until history_revoke_access. */
void history_grant_access(struct history *history, const char *path,
                          const struct file_state *state);

#endif
