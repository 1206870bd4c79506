/*
 * Tells from the logs when a file was mapped: from the record of a mapping to the seal that ends
 * it. Writers in between flag their records too, but only if the shared table tells them.
 */
#ifndef WAYBACK_HISTORY_MAPPINGS_H
#define WAYBACK_HISTORY_MAPPINGS_H

#include "cli/history/model.h"

void mappings_index(struct history *history,
                    struct loaded_record *record); /* each that is loaded */
void mappings_release(struct history *history);

/* Whether a mapping of the file `id` outlasted `time`. `name` is where the file may be found now.
 */
bool mappings_cover(struct history *history, const struct name_history *name, uint64_t id,
                    int64_t time);

#endif
