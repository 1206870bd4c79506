/*
 * `git clean -x` removes whatever git does not track, but for .git. So the store of a git work tree
 * lies in there, and comes out again before .git goes. The store at the top stays, for
 * wayback.conf.
 *
 * The store moves by one rename, so that the descriptors of other writers stay good.
 */
#ifndef WAYBACK_GIT_STORE_H
#define WAYBACK_GIT_STORE_H

#include "shim/log/relocate.h"

/* Moves the store at the top of a work tree into its .git. */
int git_store_move_in(struct writer *writer, int top);

/*
 * If `entry` is a .git with a store in it, moves that to the top of the work tree. `now` is where
 * the directory is, which differs after a rename.
 */
int git_store_move_out(struct writer *writer, struct entry entry, struct entry now);

#endif
