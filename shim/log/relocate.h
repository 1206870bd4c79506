/*
 * Moves history about, so that it stays with its directory. Nothing is ever overwritten: where two
 * homes have a file of one name, the newcomer's files go into a store inside the other.
 *
 * A directory's "store home" is its home inside a store, at the same relative path. It may have one
 * in each store above it, and in the user's.
 *
 * These recurse, so where a tree may be deep they ask for isolation and its large stack.
 */
#ifndef WAYBACK_RELOCATE_H
#define WAYBACK_RELOCATE_H

#include "shim/log/live_dir.h"

/* An entry of an open directory. */
struct entry {
    struct live_dir *dir;
    const char *name;
};

/* Moves the sidecars at and beneath a live directory into its store home, as far as it can. */
void relocate_sidecars(struct writer *writer, int directory, int store_home);

/* What a directory that is about to go holds. */
struct dir_contents {
    bool is_thorough; /* set by the caller: go on looking after the first of the user's files */
    bool has_files;   /* of the user's, so it can't be removed */
    bool has_sidecars;
    bool has_store_home;
};

/* `state` is the directory's; its mode is 0 if only store homes can be left of it. */
int relocate_survey(struct writer *writer, struct entry directory, const struct file_state *state,
                    struct dir_contents *contents);
/* Moves all of a directory's history into a tombstone in its parent's home. */
int relocate_to_tombstone(struct writer *writer, struct entry directory,
                          const struct file_state *state, const struct dir_contents *contents,
                          uint64_t number);
/* Takes it out again, for a directory that was not removed after all. */
int relocate_from_tombstone(struct writer *writer, struct entry directory, uint64_t number);

/* Moves the store home `name` in `above` to where the directory `to` has its history. */
int relocate_store_home(struct writer *writer, int above, const char *name, struct entry to);
/* After a directory was renamed: its store homes follow it. */
int relocate_after_rename(struct writer *writer, struct entry from, struct entry to);
int relocate_after_exchange(struct writer *writer, struct entry first, struct entry second);

#endif
