/*
 * Prints a tree at one moment after another, as commits for `git fast-import`. What can't be
 * rebuilt is left out of its commit, and named on stderr.
 */
#ifndef WAYBACK_GIT_STREAM_H
#define WAYBACK_GIT_STREAM_H

#include "cli/base/buffer.h"
#include "cli/commands/common/git_ignores.h"

#define EXPORT_BRANCH "wayback"

/* The caller sets the first three fields, and zeroes the rest. */
struct git_stream {
    struct history *history;
    const char *top;
    bool takes_ignored;

    struct git_ignores ignores;
    struct git_file *files; /* as the last commit has them, by path */
    struct strings told;    /* the paths that have been named on stderr */
    uint64_t own_output;    /* the id of the file that stdout is */
    uint64_t last_mark;
    size_t round;
    size_t commit_count;
    size_t private_count; /* of files that others could not read */
    size_t ignored_count;
    int status;

    /* Of the commit that is being made. */
    struct buffer removals;
    struct buffer changes;
    struct buffer losses;
};

struct git_commit {
    int64_t moment; /* of the tree */
    int64_t date;
    const char *message; /* with no newline at its end */
};

void git_stream_begin(struct git_stream *stream);
/* Prints nothing if the tree is as in the last commit. */
void git_stream_add(struct git_stream *stream, const struct git_commit *commit);
/* Releases it, and returns an exit status. */
int git_stream_end(struct git_stream *stream);

#endif
