/* What happens only when someone is watching: questions and colour. */
#ifndef WAYBACK_TERMINAL_H
#define WAYBACK_TERMINAL_H

#include <stdbool.h>
#include <stddef.h>

/* Asks on stderr, and adds "[y/N]". */
bool ask(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* The same; anything but yes is answered with "nothing was changed". */
bool confirm(const char *format, ...) __attribute__((format(printf, 1, 2)));

bool output_is_terminal(void);
void output_assume_terminal(void); /* for a pipe to a program that shows it on one */
bool output_has_colour(void);

enum {
    USUAL_TERMINAL = 80,  /* columns */
    ROOMY_TERMINAL = 120, /* below that, a table takes its compact form */
};

/* The columns that are left of a line once so many are used; SIZE_MAX unless on a terminal. */
size_t output_room(size_t used);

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

/* Prints the next piece of a line, as far as the terminal has room, and adds its width to `used`.
 */
void print_fitted(size_t *used, enum colour shade, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
