/* The units in which an age is written, in a WHEN and in a rule of retention. */
#ifndef WAYBACK_AGE_H
#define WAYBACK_AGE_H

#include <stddef.h>
#include <stdint.h>

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
};

enum age_spelling {
    /* Lower case, and without wk, mo, y and yr: "1y" and "2D" may be names of snapshots. */
    AGE_STRICT,
    AGE_LENIENT,
};

/* The seconds in the unit that these `length` bytes spell, or 0. */
int64_t age_unit_seconds(const char *word, size_t length, enum age_spelling spelling);

#endif
