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
    bool is_binary; /* a NUL was seen in the file; NULs end lines too */
};

/* Visits the matching lines of `fd` while `visit` returns true. Returns a negative errno. */
int pattern_scan(const struct pattern *pattern, int fd,
                 bool (*visit)(void *context, const struct line *line), void *context);

#endif
