/* What a name held, by a given record. history.h and handles.h have the other lookups. */
#ifndef WAYBACK_LOOKUP_H
#define WAYBACK_LOOKUP_H

#include "cli/history/model.h"

/* Takes it as given, without evidence, that `own` saw what stood under the name at `time`. */
struct node node_seen_by(struct history *history, struct name_history *name,
                         struct loaded_record *own, int64_t time);

#endif
