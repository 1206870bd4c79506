/* Parses a WHEN. Safe on any input; it depends on nothing but its arguments and the time zone. */
#ifndef WAYBACK_WHEN_H
#define WAYBACK_WHEN_H

#include "cli/history/history.h"

enum {
    SNAPSHOT_NAME_LIMIT = 200
};

enum when_verdict {
    WHEN_FIXED,      /* the text always gives this `struct when` */
    WHEN_RELATIVE,   /* a time that depends on `now` */
    WHEN_NAMED,      /* none of the forms, but a snapshot could have this name */
    WHEN_IMPOSSIBLE, /* one of the forms, but no such moment exists: 2026-02-30, 25:00 */
    WHEN_MALFORMED,

    /* when_parse gives none of these, and when_resolve any. */
    WHEN_SNAPSHOT,    /* the time of the snapshot of that name */
    WHEN_AMBIGUOUS,   /* 03/04/2026 */
    WHEN_NO_SUCH_RUN, /* r7, if that run can't be found */
};

/* Sets `when` for the first two verdicts. "now" gives TIME_NOW. */
enum when_verdict when_parse(const char *text, int64_t now, struct when *when);

#endif
