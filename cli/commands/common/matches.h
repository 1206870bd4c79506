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

    /* Private. */
    struct match_text *text;
    size_t next_twin; /* 1 + the index of the next match with the same text, or 0 */
};

/*
 * Begin each version, newest first, and add its lines in order; then finish. Starts zeroed, and can
 * be released twice.
 */
struct matches {
    struct match *items;
    size_t count;
    struct match_text *texts;
    uint64_t version;
    size_t *standing; /* the indices of that version's matches, in its order */
    size_t standing_count;
};

/* The lines before `offset` are those of the version before, and are not added again. */
void matches_begin(struct matches *matches, uint64_t version, uint64_t offset);
void matches_add(struct matches *matches, const struct line *line);
void matches_finish(struct matches *matches);
void matches_release(struct matches *matches);

#endif
