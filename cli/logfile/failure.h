/*
 * What it means that a file of history could not be opened or read.
 *
 * Only an absent file, or a foreign one, is known to hold none of this user's history. After any
 * other failure, records may exist that were not seen.
 */
#ifndef WAYBACK_FAILURE_H
#define WAYBACK_FAILURE_H

#include <stdbool.h>

enum failure {
    FAILURE_NONE,
    FAILURE_ABSENT,  /* nothing has that path */
    FAILURE_FOREIGN, /* it is another user's, or not a plain file */
    FAILURE_LOCKED,  /* its mode, or that of a directory above it, keeps its owner out */
    FAILURE_NEWER,   /* a later release wrote it */
    FAILURE_DAMAGED,
    FAILURE_FAILING, /* of the machine or the moment: another try may succeed */
};

/* Sorts the result of a function in this folder: a negative errno, or any other for success. */
enum failure failure_of(int error);

/* Foreign, locked or newer: the same will happen until someone changes the file. */
bool failure_is_lasting(enum failure failure);

/*
 * For a directory: absent or locked. Nothing tells a locked directory of the user's from one of
 * another's, and every tree has such, so they are passed over.
 */
bool failure_is_out_of_reach(enum failure failure);

/* Says in a few words why a log could not be read or rewritten. */
const char *log_error_text(int error);

#endif
