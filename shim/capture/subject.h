/*
 * Finds the folder and name that a call concerns, takes its turn, and records it.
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
/* Sets `folder` again: a later stage may find it closed. */
int subject_folder(struct context *context, struct subject *subject);
int subject_look(struct subject *subject, struct file_info *info);

/* turns.c */

/* Takes the turns of the saved subjects' names and files, and brings their `info` up to date. */
void subjects_take_turns(struct context *context);
void subject_take_file_turn(struct context *context, struct subject *subject);
void turns_end(struct context *context);
void subject_find_slot(struct shared *shared, struct subject *subject);

/* trail.c */

/* Gives the `previous` of a record that sees the file in this state. */
int64_t trail_follow(struct trail *trail, const struct file_state *state);
/* Notes that the file is as `now` because of the record of this time. */
void trail_settle(struct context *context, const struct file_info *now, int64_t time);
void trail_lose_name(struct trail *trail, const struct record *record);

/* subject.c */

/* Starts the record with what the name holds now. */
void subject_describe(struct context *context, struct subject *subject, uint8_t kind);
/* Opens the log that the record will go to. Any blob goes beside it. */
int subject_open_log(struct context *context, struct subject *subject, struct log **log);
int subject_record(struct context *context, struct subject *subject, int64_t time);
/* After a call that failed. */
int subject_cancel(struct context *context, struct subject *subject);
/* Records the state that the subject's name was left in by the change of this time. */
int subject_seal_after(struct context *context, struct subject *subject, int64_t time);

/* watch.c: ends the watches on the trees that hold the subject. Call it after its record. */
void watches_end(struct context *context, const struct subject *subject);

/* permission.c */
bool subject_may_write_file(const struct context *context, const struct subject *subject);
bool subject_may_change_name(const struct context *context, const struct subject *subject);

#endif
