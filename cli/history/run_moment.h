/* The WHENs r7 and r7.3: the moment just before that run or step. */
#ifndef WAYBACK_RUN_MOMENT_H
#define WAYBACK_RUN_MOMENT_H

#include "cli/history/when.h"

/* WHEN_FIXED, which sets `time`; WHEN_NO_SUCH_RUN; or WHEN_MALFORMED for any other form. */
enum when_verdict run_moment_parse(const char *text, int64_t *time);

#endif
