/* Matches a path against rules in gitignore syntax. Allocates nothing and needs little stack. */
#ifndef WAYBACK_IGNORE_H
#define WAYBACK_IGNORE_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

enum {
    IGNORE_SIZE_LIMIT = 256 * 1024 /* of a file; every process reads it, and tries each line */
};

/* Rules that a third user has planted don't count: they could switch history off. */
static inline bool ignore_file_is_trusted(uid_t owner, uid_t user, uid_t directory_owner)
{
    return owner == user || owner == directory_owner || owner == 0;
}

enum ignore_verdict {
    IGNORE_SILENT,
    IGNORE_EXCLUDES,
    IGNORE_INCLUDES,
};

struct ignore_rule {
    const char *text; /* points into the rules, and is not terminated */
    size_t length;
    unsigned line;
};

/* Turns a file as people save it (byte-order mark, UTF-16) into UTF-8. Returns the new length. */
size_t ignore_decode(const char *raw, size_t length, char *out /* 2 * length bytes */);

/*
 * Finds the last rule that matches `path` itself, which is relative to the rules' directory. What
 * the path inherits from its parents is the caller's business.
 */
enum ignore_verdict ignore_match(const char *rules, size_t length, const char *path,
                                 bool is_directory, struct ignore_rule *rule);

#endif
