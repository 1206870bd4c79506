/* Walks a lineage backward, and cuts it into versions. */
#ifndef WAYBACK_FILE_VERSIONS_H
#define WAYBACK_FILE_VERSIONS_H

#include "cli/history/lineage.h"
#include "cli/history/model.h"
#include "cli/history/rows.h"

/* Versions are numbered from the oldest, so a walk from the newest must count them first. */
struct walk_summary lineage_count(struct history *history, const struct lineage *lineage);
void lineage_walk(struct history *history, const struct lineage *lineage, enum log_grain grain,
                  const struct walk_summary *summary, row_visitor *visit, void *context);

#endif
