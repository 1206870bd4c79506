/*
 * Named moments. STATE/snapshots/NAME is a symbolic link whose target is the Unix time, so a name
 * appears whole or not at all. Failure is a negative errno. Nothing here prints.
 */
#ifndef WAYBACK_SNAPSHOTS_H
#define WAYBACK_SNAPSHOTS_H

#include "cli/history/when.h"

struct snapshot {
    char name[SNAPSHOT_NAME_LIMIT + 1];
    int64_t time;
};

/* -EINVAL: no snapshot can have that name. -EBADMSG: it is damaged. */
int snapshot_find(const char *name, int64_t *time);
int snapshot_save(const char *name, int64_t time, bool replace);
int snapshot_delete(const char *name);

/* Oldest first; the caller frees the array. On failure it has those that could be read. */
int snapshots_load(struct snapshot **snapshots, size_t *count);

/*
 * Tries when_parse, the snapshots, the runs and phrase_parse, in that order. WHEN_NAMED is left for
 * a word that none of them knows.
 */
enum when_verdict when_resolve(const char *text, struct when *when);

#endif
