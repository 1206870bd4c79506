/*
 * What happens only when someone is watching: questions, progress and colour. Call progress_clear
 * before printing to stdout while progress may be showing; messages and questions do it themselves.
 */
#ifndef WAYBACK_TERMINAL_H
#define WAYBACK_TERMINAL_H

#include <stdbool.h>
#include <stddef.h>

/* Asks on stderr, and adds "[y/N]". Anything but yes is answered with "nothing was changed". */
bool confirm(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Cheap enough to call for every item: it draws only once the work has proved long. */
void progress_show(const char *activity, size_t done, size_t total); /* `total` may be 0 */
void progress_clear(void);

bool output_is_terminal(void);
bool output_has_colour(void);

enum colour {
    COLOUR_PLAIN,
    COLOUR_BOLD,
    COLOUR_DIM,
    COLOUR_RED,
    COLOUR_GREEN,
    COLOUR_YELLOW,
    COLOUR_MAGENTA,
    COLOUR_CYAN,
};

const char *colour(enum colour which); /* its escape sequence for stdout, or "" */

#endif
