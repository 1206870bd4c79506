/*
 * Finds the records under other names that hold the bytes of some files: the names that they had
 * before, their hard links, and the backups that editors make of them by renaming.
 */
#ifndef WAYBACK_ALIASES_H
#define WAYBACK_ALIASES_H

#include "cli/base/numbers.h"
#include "cli/gc/scope.h"

/* Starts zeroed. */
struct kin {
    struct relative *files;
    struct earlier_name *names;
    struct numbers arrivals;    /* the times of renames that brought one of the files to a name */
    struct numbers traced;      /* those of them whose other end has been found */
    struct numbers directories; /* that have earlier names */
    struct arena arena;
};

/* Notes a record of one of the names in question, and the file that such a name holds now. */
void kin_add_record(struct kin *kin, const struct record *record);
void kin_add_live(struct kin *kin, uint64_t id);

/* Follows renames back through `everywhere`. */
void kin_trace(struct kin *kin, const struct scope *everywhere);

bool kin_holds(const struct kin *kin, const struct place *place, const struct record *record);

/* How many of the files were renamed away, and have a history of their own under that name. */
size_t kin_departures(const struct kin *kin);

void kin_release(struct kin *kin);

#endif
