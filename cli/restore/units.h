/*
 * A unit is a set of files that make sense only together, such as a database or a repository. Its
 * bound members all go back, or none does. An item that is in no unit is one by itself.
 *
 * job_finish calls units_plan, then units_settle whenever items may have been refused, and
 * units_conclude before it reports.
 */
#ifndef WAYBACK_UNITS_H
#define WAYBACK_UNITS_H

#include "cli/restore/job.h"
#include "cli/restore/open_files.h"

struct unit_kind {
    const char *if_held; /* opens the line about a unit that is left alone */
    /*
     * What use by another process stops a change. A reader of a plain file keeps the old one, which
     * is whole; one that goes by several files must not find them changed under it.
     */
    enum file_use barred_by;
    /* These may be NULL. */
    void (*settle)(struct job *job, struct unit *unit);
    void (*conclude)(struct job *job, struct unit *unit); /* and release what the kind keeps */
};

struct unit {
    const struct unit_kind *kind;
    const char *path;
    struct item **members;
    size_t count;
    bool is_held;
    struct unit *next;
};

/* For the kinds. `unit` is zeroed, and lies in the job's arena. */
void unit_start(struct job *job, struct unit *unit, const struct unit_kind *kind, const char *path);
void unit_add(struct unit *unit, struct item *item);
/* Leaves all bound members alone, with one line for them, unless the unit is held already. */
void unit_hold(struct job *job, struct unit *unit, enum restore_action action, const char *why);

/* Finds the units, and refuses what is in conflict or in use. */
void units_plan(struct job *job);
/* Refuses whatever must not go back without something that has been refused. */
void units_settle(struct job *job);
void units_conclude(struct job *job);

#endif
