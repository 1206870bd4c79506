/* Whether a path is versioned, in words. */
#ifndef WAYBACK_COVERAGE_H
#define WAYBACK_COVERAGE_H

#include "layout.h"

/*
 * As layout_explain, but for any run, and not only one that starts in the working directory. The
 * answer lasts until the next call. NULL after printing an error.
 */
const struct layout_answer *coverage_explain(const char *path, bool is_directory);

const char *coverage_key(enum coverage coverage);    /* for JSON */
const char *coverage_reason(enum coverage coverage); /* "" if it is versioned */

#endif
