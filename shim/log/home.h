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

/* Opens a directory of this user's in `parent`, making it if need be. */
int home_make(int parent, const char *name);
int home_open(int parent, const char *name);

/* The same three for the history of `owner`, who may be another user only if we are root. */
int home_move_for(struct writer *writer, uid_t owner, int parent, const char *name, int new_parent,
                  const char *new_name);
int home_empty_for(struct writer *writer, uid_t owner, int from, int to,
                   enum home_contents contents);
int home_make_for(const struct writer *writer, uid_t owner, int parent, const char *name);

#endif
