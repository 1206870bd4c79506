/*
 * Finds the records under other names that hold the bytes of some files: the names that they had
 * before, their hard links, and the backups that editors make of them by renaming.
 */
#ifndef WAYBACK_LINEAGE_H
#define WAYBACK_LINEAGE_H

#include "cli/storage/numbers.h"
#include "cli/storage/scope.h"

/* Starts zeroed. */
struct lineage {
    struct relative *files;
    struct earlier_name *names;
    struct numbers arrivals;    /* the times of renames that brought one of the files to a name */
    struct numbers traced;      /* those of them whose other end has been found */
    struct numbers directories; /* that have earlier names */
    struct arena arena;
};

/* Notes a record of one of the names in question, and the file that such a name holds now. */
void lineage_add_record(struct lineage *lineage, const struct record *record);
void lineage_add_live(struct lineage *lineage, uint64_t id);

/* Follows renames back through `everywhere`. */
void lineage_trace(struct lineage *lineage, const struct scope *everywhere);

bool lineage_holds(const struct lineage *lineage, const struct place *place,
                   const struct record *record);

/* How many of the files were renamed away, and have a history of their own under that name. */
size_t lineage_departures(const struct lineage *lineage);

void lineage_release(struct lineage *lineage);

#endif
