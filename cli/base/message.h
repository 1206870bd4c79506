/* Exit statuses, and messages on stderr. Names may be passed as they are: all text is escaped. */
#ifndef WAYBACK_MESSAGE_H
#define WAYBACK_MESSAGE_H

#include <stdarg.h>

enum exit_status {
    STATUS_DONE = 0,
    STATUS_FAILED = 1, /* or nothing was found */
    STATUS_USAGE = 2,
    STATUS_PARTIAL = 3, /* a version can't be rebuilt, or a later change is in the way */
};

static inline int status_worst(int first, int second)
{
    return first > second ? first : second;
}

/* Each prints one line. A message starts with "wayback: ", and a hint is indented beneath it. */
void message(const char *format, ...) __attribute__((format(printf, 1, 2)));
void message_list(const char *format, va_list values) __attribute__((format(printf, 1, 0)));
void hint(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints a message and returns `status`. */
int fail(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
