/* Finds what was done to a file through its other hard links. */
#ifndef WAYBACK_HARD_LINKS_H
#define WAYBACK_HARD_LINKS_H

#include "cli/history/model.h"

void links_index(struct history *history, struct loaded_record *record); /* each that is loaded */
void links_release(struct history *history);

/* Loads the logs that may tell of other names of the files that this name has held. */
void links_load(struct history *history, struct name_history *name);

/* Records about a file under any name: the first that ends after `time`, the last before that. */
struct loaded_record *links_record_after(struct history *history, uint64_t id, int64_t time);
struct loaded_record *links_record_before(struct history *history, uint64_t id, int64_t time);

#endif
