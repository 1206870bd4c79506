/* Follows directories from name to name, and into their tombstones. */
#ifndef WAYBACK_DIRECTORIES_H
#define WAYBACK_DIRECTORIES_H

#include "cli/history/model.h"

/* The directory whose history lay under this name just before `record`. It may never have been. */
struct dir_history *dir_before(struct history *history, struct name_history *name,
                               struct loaded_record *record);
struct dir_history *dir_child_at(struct history *history, struct dir_history *dir, const char *text,
                                 int64_t time);
struct dir_history *dir_at(struct history *history, const char *path, int64_t time);

/* Calls `visit` for each directory that has stood under this name, newest first. */
void name_each_dir(struct history *history, struct name_history *name,
                   void (*visit)(void *context, struct dir_history *dir, int64_t until),
                   void *context);

/* Both make every name ready that is or was beneath. */
void dir_load_subtree(struct history *history, struct dir_history *dir);
void name_load_subtrees(struct history *history, struct name_history *name);

/* Its live state, or that before its removal. All zeros for the root, and where it is not known. */
const struct file_state *dir_last_state(const struct dir_history *dir);
int64_t dir_birth(const struct dir_history *dir); /* 0 if not known */
bool dir_is_copy(const struct dir_history *dir);  /* or lies in one */

/* Loads dir->timeline, and gives the index of its first record after `time`. */
size_t dir_timeline_after(struct history *history, struct dir_history *dir, int64_t time);
bool record_seals_dir(const struct loaded_record *record);

#endif
