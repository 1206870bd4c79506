/*
 * Finds the mtimes of a directory that no record explains. Each change of names notes the mtime
 * that it found, and a writer seals the directory when it is done.
 */
#ifndef WAYBACK_STRANGE_MTIMES_H
#define WAYBACK_STRANGE_MTIMES_H

#include "cli/history/model.h"

/* A search for those that may date from `from` to `until`. */
struct strange_mtimes {
    struct history *history;
    struct dir_history *dir;
    int64_t from;
    int64_t until;
    size_t position;           /* in the timeline */
    struct loaded_record *own; /* among the records of the directory itself, newest first */
    int64_t mtime; /* the one that was found; TIME_NOW if there is no last state to tell it */
};

struct strange_mtimes strange_mtimes_of(struct history *history, struct dir_history *dir,
                                        int64_t from, int64_t until);
/* Sets `mtime` to the next one. Returns false if there is none. */
bool strange_mtimes_next(struct strange_mtimes *search);

#endif
