/*
 * Gathers the matching lines of all versions of a file, and makes one match of a line that stays
 * through several. Where a version has the same line more than once, its nth copy continues the nth
 * copy in the next newer version.
 */
#ifndef WAYBACK_MATCHES_H
#define WAYBACK_MATCHES_H

#include "cli/commands/common/pattern.h"

/* A line that stood in each version from `oldest` to `newest`, and its number in the latter. */
struct match {
    struct line line;
    uint64_t oldest;
    uint64_t newest;
    size_t next_twin; /* private: 1 + the index of the next match with the same text, or 0 */
};

/* Versions are added newest first. Starts zeroed, and can be released twice. */
struct matches {
    struct match *items;
    size_t count;
    struct match_text *texts;
};

void matches_add(struct matches *matches, uint64_t version, const struct line *line);
void matches_release(struct matches *matches);

#endif
