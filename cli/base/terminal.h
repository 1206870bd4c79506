/* What happens only when someone is watching: questions and colour. */
#ifndef WAYBACK_TERMINAL_H
#define WAYBACK_TERMINAL_H

#include <stdbool.h>

/* Asks on stderr, and adds "[y/N]". */
bool ask(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* The same; anything but yes is answered with "nothing was changed". */
bool confirm(const char *format, ...) __attribute__((format(printf, 1, 2)));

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
