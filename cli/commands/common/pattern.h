/* Finds the lines of a file that match, as grep does. A pattern can be released twice. */
#ifndef WAYBACK_PATTERN_H
#define WAYBACK_PATTERN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum pattern_syntax {
    PATTERN_BASIC,
    PATTERN_EXTENDED,
    PATTERN_FIXED,
};

/* Each line of a pattern is an alternative, as in grep. */
struct pattern {
    struct alternative *alternatives;
    size_t count;
};

/* Returns an exit status, and has said what is wrong. Release the pattern either way. */
int pattern_compile(struct pattern *pattern, const char *text, enum pattern_syntax syntax,
                    bool ignores_case);
void pattern_release(struct pattern *pattern);

struct line {
    const char *bytes;
    size_t length;
    uint64_t number;
    uint64_t offset;
    bool is_binary; /* a NUL was seen in the file; NULs end lines too */
};

/*
 * Some of the lines that a scan has passed, so that one of a similar file need not start from the
 * top. Starts zeroed, and can be released twice.
 */
struct bookmarks {
    struct line *lines; /* without their bytes */
    size_t count;
    uint64_t nul_end; /* just past the first NUL that was seen, or 0 */
};

/* Keeps those that hold where only so many bytes are the same. Returns the offset of the last. */
uint64_t bookmarks_cut(struct bookmarks *bookmarks, uint64_t unchanged);
void bookmarks_release(struct bookmarks *bookmarks);

/*
 * Visits the matching lines of `fd`, from the last bookmark on, while `visit` returns true. Returns
 * a negative errno.
 */
int pattern_scan(const struct pattern *pattern, int fd, struct bookmarks *bookmarks,
                 bool (*visit)(void *context, const struct line *line), void *context);

#endif
