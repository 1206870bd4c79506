/*
 * A path's lineage: the line of records that makes up its history.
 *
 * It stays with the name, so that an editor's save by rename is one more version. It follows a
 * rename back only where the name has no past of its own, or where a file returns to it. It runs on
 * through the directories that had the same path before.
 */
#ifndef WAYBACK_LINEAGE_H
#define WAYBACK_LINEAGE_H

#include "cli/history/model.h"

/* A directory that had a path up to some time, or has it still. */
struct path_holder {
    struct dir_history *dir;
    int64_t until;
};

struct path_holders {
    struct path_holder *list; /* newest first; the caller frees it */
    size_t count;
};

struct path_holders path_holders_of(struct history *history, const char *directory);

/* The records of one name with `from` < time <= `until`. */
struct span {
    struct name_history *name;
    int64_t from;
    int64_t until;
    struct loaded_record *arrival; /* the rename or link that leads to the next older span */
};

struct lineage {
    struct span *spans; /* newest first; the caller frees them */
    size_t count;
};

struct lineage lineage_of(struct history *history, const struct path_holders *holders,
                          const char *text);
struct lineage lineage_of_path(struct history *history, const char *path);

#endif
