/* What a change did to a name, and where a file went from there. */
#ifndef WAYBACK_RENAMES_H
#define WAYBACK_RENAMES_H

#include "cli/history/model.h"

/* The other name's record of the same rename or link; NULL if there is none, or it is not found. */
struct loaded_record *record_pair(struct history *history, struct loaded_record *record);

/* Each of these is false for a call that came to nothing. */

/* It is no seal. */
bool record_is_change(struct history *history, struct loaded_record *record);
/* It put a file or a directory under the name. */
bool record_brings(struct history *history, struct loaded_record *record);
/* It took from the name what that held. */
bool record_takes(struct history *history, struct loaded_record *record);
/* It moved what the name held to the name of its pair. */
bool record_moves(struct history *history, struct loaded_record *record);

/* Whether the name held anything afterwards. False for NULL. */
bool record_leaves_something(struct history *history, struct loaded_record *record);

/*
 * Whether the file that a name holds after `last` was made, or came from nowhere known, later than
 * `time`. It may then have the id of another that was there before.
 */
bool file_is_newer_than(struct history *history, struct loaded_record *last, int64_t time);

/* Walks forward over the records of one file, through renames and through its other links. */
struct file_cursor {
    struct name_history *name;     /* that is being followed */
    struct loaded_record *own;     /* the next record under that name */
    struct loaded_record *current; /* `own`, or an earlier one under another link */
    enum gap_verdict gap;          /* before `current`, once the cursor has advanced */
    struct doubt doubt;            /* if that gap does not keep the content, or the file ended */
};

/* Starts at the file's first record after `time`. `own` is the name's. */
struct file_cursor file_cursor_start(struct history *history, struct name_history *name,
                                     struct loaded_record *own, int64_t time);
struct file_cursor file_cursor_at(struct history *history, const struct node *node);
/* False at the live state, and where the file was removed or can't be followed. */
bool file_cursor_advance(struct history *history, struct file_cursor *cursor);
/* The same, but also false if the content may have changed on the way. */
bool file_cursor_advance_intact(struct history *history, struct file_cursor *cursor);

#endif
