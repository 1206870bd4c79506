/* Reads logs into the model. Nothing here fails: what could not be read is noted as missing. */
#ifndef WAYBACK_LOAD_H
#define WAYBACK_LOAD_H

#include "cli/history/model.h"

/* Takes over `homes`. `live_path` is NULL for a directory that is gone. */
struct dir_history *dir_make(struct history *history, struct homes homes, const char *live_path);

/* Makes dir->names list every name in the catalogs. None need be ready. */
void dir_load_catalogs(struct history *history, struct dir_history *dir);
/* The same, with the names that are live or have a log of their own. */
void dir_load_names(struct history *history, struct dir_history *dir);

/* Finds or adds a name, and reads nothing. */
struct name_history *dir_add_name(struct history *history, struct dir_history *dir,
                                  const char *text);
/* Reads its records and its live state, unless that has been done. */
void name_make_ready(struct history *history, struct name_history *name);
/* Does both. */
struct name_history *dir_name(struct history *history, struct dir_history *dir, const char *text);
/* Reads the records that have come since it was made ready. */
void name_reload(struct history *history, struct name_history *name);

/* Reads the records that lie folded behind this one, if any. */
void record_unfold(struct history *history, struct loaded_record *record);
/* The first record that is not over by `time`, or NULL. */
struct loaded_record *name_record_after(struct history *history, struct name_history *name,
                                        int64_t time);
int records_compare(const void *left, const void *right); /* for qsort of pointers, by time */

#endif
