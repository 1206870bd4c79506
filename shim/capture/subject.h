/*
 * A subject is one name that a call concerns. This finds it, judges whether it is versioned, and
 * appends its records. A prepare stage calls, in this order:
 *
 *     subject_of_*        a path that leads nowhere is no error: the subject is just not located
 *     locks_take          shared_state.h
 *     subject_describe
 *     save_*              save.h
 *     subject_record
 */
#ifndef WAYBACK_SUBJECT_H
#define WAYBACK_SUBJECT_H

#include "shim/capture/change.h"
#include "shim/log/relocate.h"

/* The subject_of functions give this for what lies in the cache of time-shifted paths. */
#define ERROR_IN_THE_PAST (-EMEDIUMTYPE)

/* Fills in `info`. False if the call is bound to fail, for any reason but an absent name. */
bool operand_look(struct operand *operand, int dirfd, const char *path);
/* The same for what must exist, in a call that may have AT_EMPTY_PATH among its `flags`. */
bool operand_look_or_descriptor(struct operand *operand, int dirfd, const char *path, int flags);

/* Finding it. */

void subject_clear(struct context *context, size_t index);
/* For calls that act on a directory's entry itself. */
int subject_of_entry(struct context *context, struct subject *subject,
                     const struct operand *operand);
/* For calls that take "." and may follow a last symbolic link, also a dangling one. */
int subject_of_target(struct context *context, struct subject *subject,
                      const struct operand *operand, bool follow);
/* `subject->info` is already the file's. Its name is "" if it has lost the one it was opened by. */
int subject_of_descriptor(struct context *context, struct subject *subject, int fd);
/* Sets `is_versioned`, for an entry of this type. The above do so for what is there now. */
void subject_judge(struct context *context, struct subject *subject, bool is_directory);
/* Sets `dir` again: it may have been closed since the last stage. */
int subject_open_dir(struct context *context, struct subject *subject);
/* Stats what its descriptor, or else its name, holds now. */
int subject_look(struct subject *subject, struct file_info *info);

/* These foresee calls that the kernel will refuse, so that nothing is saved for them. */
bool subject_may_write_file(const struct context *context, const struct subject *subject);
bool subject_may_change_name(const struct context *context, const struct subject *subject);

static inline struct entry subject_entry(const struct subject *subject)
{
    return (struct entry){subject->dir, subject->name};
}

/* Recording it. */

/* Starts the record with what the name holds now. */
void subject_describe(struct context *context, struct subject *subject, uint8_t kind);
/* Opens the log that the record will go to. Any blob goes beside it. */
int subject_open_log(struct context *context, struct subject *subject, struct log **log);
int subject_record(struct context *context, struct subject *subject, int64_t time);
/* After a call that failed or was never made: takes back the record, its blob and its tombstone. */
int subject_cancel(struct context *context, struct subject *subject);
/* Two steps of that, for a call that is to be recorded anew. */
int subject_append_cancel(struct context *context, struct subject *subject);
void subject_delete_blob(struct context *context, struct subject *subject);
/* After a call that made or removed the name. */
void subject_note_name_changed(struct context *context, struct subject *subject);

#endif
