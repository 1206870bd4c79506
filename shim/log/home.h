/* Moves the files of one home into another. See relocate.h. */
#ifndef WAYBACK_HOME_H
#define WAYBACK_HOME_H

#include "shim/log/writer.h"

/* Moves the home `name` to `new_name`, merging it with one that is there. */
int home_move(struct writer *writer, int parent, const char *name, int new_parent,
              const char *new_name);

enum home_contents {
    HOME_SIDECARS,       /* of a live directory: only the names that are Wayback's */
    HOME_LOOSE_SIDECARS, /* the same, but its store stays */
    HOME_OWN_SIDECARS,   /* as the first, but what other users have there stays */
    HOME_EVERYTHING,     /* of a home in a store, or of a tombstone */
};

int home_empty_into(struct writer *writer, int from, int to, enum home_contents contents);
/* Whether a live directory has sidecars or a store of this user's: 1, 0 or a negative errno. */
int home_has_own_history(struct writer *writer, int directory);

/* Opens a directory of this user's in `parent`, making it if need be. */
int home_make(int parent, const char *name);
int home_open(int parent, const char *name);

#endif
