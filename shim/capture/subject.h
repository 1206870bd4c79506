/*
 * Finds the dir and name that a call concerns, takes its lock, and records it.
 *
 * A path that leads nowhere is no error: the subject is just not located, and the call will fail.
 */
#ifndef WAYBACK_SUBJECT_H
#define WAYBACK_SUBJECT_H

#include "shim/capture/descriptor.h"

/* locate.c */

/* Fills in `info`. False if the call is bound to fail, for any reason but an absent name. */
bool operand_look(struct operand *operand, int dirfd, const char *path);
/* The same for what must exist, in a call that may have AT_EMPTY_PATH among its `flags`. */
bool operand_look_or_descriptor(struct operand *operand, int dirfd, const char *path, int flags);

/* The subject_of functions give this for what lies in the cache of the past. */
#define ERROR_IN_THE_PAST (-EMEDIUMTYPE)

void subject_clear(struct context *context, size_t index);
int subject_of_entry(struct context *context, struct subject *subject,
                     const struct operand *operand);
/* The same for calls that take "." and may follow a last symbolic link, also a dangling one. */
int subject_of_target(struct context *context, struct subject *subject,
                      const struct operand *operand, bool follow);
/* `subject->info` is already the file's. Its name is "" if it has lost the one it was opened by. */
int subject_of_descriptor(struct context *context, struct subject *subject, int fd);
/* Sets `is_saved`, for an entry of this type. */
void subject_judge(struct context *context, struct subject *subject, bool is_directory);
/* Sets `dir` again: a later stage may find it closed. */
int subject_open_dir(struct context *context, struct subject *subject);
int subject_look(struct subject *subject, struct file_info *info);

/* turns.c */

/* Takes the turns of the saved subjects' names and files, and brings their `info` up to date. */
void locks_take(struct context *context);
void locks_take_file(struct context *context, struct subject *subject);
void locks_release(struct context *context);
void subject_find_slot(struct shared *shared, struct subject *subject);

/* cached.c */

/* Gives the `previous` of a record that sees the file in this state. */
int64_t cached_seal_follow(struct cached_seal *cached, const struct file_state *state);
/* Notes that the file is as `now` because of the record of this time. */
void cached_seal_settle(struct context *context, const struct file_info *now, int64_t time);
void cached_seal_lose_name(struct cached_seal *cached, const struct record *record);

/* subject.c */

/* Starts the record with what the name holds now. */
void subject_describe(struct context *context, struct subject *subject, uint8_t kind);
/* Opens the log that the record will go to. Any blob goes beside it. */
int subject_open_log(struct context *context, struct subject *subject, struct log **log);
int subject_record(struct context *context, struct subject *subject, int64_t time);
/* After a call that failed. */
int subject_cancel(struct context *context, struct subject *subject);
/* Records the state that the subject's name was left in by the change of this time. */
int seal_subject(struct context *context, struct subject *subject, int64_t time);

/* watch.c: ends the watches on the trees that hold the subject. Call it after its record. */
void tree_watch_end(struct context *context, const struct subject *subject);

/* permission.c */
bool subject_may_write_file(const struct context *context, const struct subject *subject);
bool subject_may_change_name(const struct context *context, const struct subject *subject);

#endif
