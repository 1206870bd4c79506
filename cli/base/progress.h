/*
 * One line on stderr that tells of long work, if stderr is a terminal. Messages, questions and the
 * end of the command clear it themselves.
 */
#ifndef WAYBACK_PROGRESS_H
#define WAYBACK_PROGRESS_H

#include <stddef.h>

enum progress_delay {
    PROGRESS_SOON = 250, /* in milliseconds */
    PROGRESS_AFTER_A_SECOND = 1000,
};

/* Starts the wait before the line is first drawn. Every command begins with a second of it. */
void progress_begin(enum progress_delay delay);

/* "Activity: 40%", or "Activity: 1234" where `total` is 0. Cheap enough to call for every item. */
void progress_show(const char *activity, size_t done, size_t total);
void progress_clear(void);

/* Call this before printing to stdout in the midst of the work, and print whole lines. */
void progress_make_way(void);

#endif
