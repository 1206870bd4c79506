/*
 * What a change does with the table in shared.h: it holds the locks of its names and files from
 * record to finish, and keeps each file's cached seal up to date.
 */
#ifndef WAYBACK_SHARED_STATE_H
#define WAYBACK_SHARED_STATE_H

#include "shim/capture/change.h"

enum {
    CATALOG_WRITES = 8 /* a file that grows more often than this gets a log of its own */
};

/* Locks. If another process has held one meanwhile, the subjects' `info` is taken again. */

/* Locks the names of the versioned subjects, and all subjects' files. Sets each `slot`. */
void locks_take(struct context *context);
/* For a change through a descriptor, which needs no name. Sets `slot`. */
void locks_take_file(struct context *context, struct subject *subject);
/* For a step of a burst, which does not look at the file. */
void locks_take_slot(struct context *context, struct slot *slot);
void locks_release(struct context *context);
struct shared_lock *locks_of_name(struct context *context, const struct subject *subject);
/* Whether one was taken from us while we were stopped: see overtaking.h. */
bool locks_were_overtaken(const struct context *context);

/* Cached seals. */

/* Sets the subject's `slot`, without locking it. */
void cached_seal_find(struct context *context, struct subject *subject);
/* Starts afresh for a file that the record of this time has created. */
void cached_seal_start(struct context *context, const struct file_info *file, int64_t time);
/* Gives the `previous` of a record that sees the file in this state. */
int64_t cached_seal_previous(struct cached_seal *cached, const struct file_state *state);
/* A record has been appended, and its call is now in flight. */
void cached_seal_note_record(struct cached_seal *cached, const struct record *record);
/* The call of the record of this time has left the file as `now`. */
void cached_seal_settle(struct context *context, const struct file_info *now, int64_t time);
/* The record's call has taken one of the file's names. */
void cached_seal_lose_name(struct cached_seal *cached, const struct record *record);
/* The file is about to change with no record, so the next one must not claim to follow the last. */
void cached_seal_break(struct cached_seal *cached, const struct file_state *state);
/* Whether the file was saved whole in this run, and since any change from outside. */
bool cached_seal_is_saved_whole(const struct context *context, const struct cached_seal *cached);
/* Whether records of the subject's content have moved from the catalog to a log of its own. */
bool cached_seal_has_own_log(const struct subject *subject);

#endif
