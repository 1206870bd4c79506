/* The syntax of config files, which the shim reads too. Allocates nothing. Text is UTF-8. */
#ifndef WAYBACK_CONFIG_H
#define WAYBACK_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define USER_CONFIG_NAME "config" /* in the config directory */

struct config_line {
    char *key; /* "" for a comment or an empty line */
    char *value;
};

/* Splits the first line, KEY = VALUE, KEY: VALUE or KEY VALUE, in place. Returns the next. */
char *config_take_line(char *text, struct config_line *line);
/* Ends the first line in place, at LF, CRLF or CR, and returns the next. */
char *text_split_off_line(char *text);

/* `name` is in lower case. A key may have capitals, _ for -, and dashes in front. */
bool config_key_is(const char *key, const char *name);
/* Near enough to pace a writer by: KB counts as KiB, and faults pass. 0 for `off`. */
uint64_t config_rough_size(const char *value);

/* In bytes. Spaces include the no-break one, which comes with text pasted from a web page. */
size_t leading_spaces(const char *text);

enum config_placement {
    CONFIG_PLACEMENT_ABSENT, /* the line has another key */
    CONFIG_PLACEMENT_INVALID,
    CONFIG_PLACEMENT_TREE,
    CONFIG_PLACEMENT_HOME,
};

enum config_placement config_placement_of(const struct config_line *line);

#endif
