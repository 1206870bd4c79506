/*
 * The line of records that makes up one path's history.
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

/* The events of one track with `from` < time <= `until`. */
struct span {
    struct name_history *name;
    int64_t from;
    int64_t until;
    struct loaded_record
        *arrival; /* the rename or link by which the line came from the next older span */
};

struct lineage {
    struct span *spans; /* newest first; the caller frees them */
    size_t count;
};

struct lineage lineage_of(struct history *history, const struct path_holders *holders,
                          const char *name);

/* What a walk over versions found out besides. */
struct walk_summary {
    uint64_t count;         /* of the moments that have a number, collected ones too */
    uint64_t collected;     /* versions */
    const char *floor;      /* why the oldest are gone, or NULL */
    const char *unreadable; /* why nothing can be counted, or NULL */
    int64_t newest_doubt;   /* versions may be missing from before this time; 0 if none */
    int64_t oldest_doubt;
    bool has_history;
};

typedef bool row_visitor(void *context, const struct row *row);

/* versions.c */
struct lineage lineage_of_path(struct history *history, const char *path);
struct walk_summary path_walk(struct history *history, const char *path, enum log_grain grain,
                              row_visitor *visit, void *context);

/* file_versions.c */
struct walk_summary lineage_count(struct history *history, const struct lineage *lineage);
void lineage_walk(struct history *history, const struct lineage *lineage, enum log_grain grain,
                  const struct walk_summary *summary, row_visitor *visit, void *context);

/* tree_versions.c */
struct walk_summary tree_walk(struct history *history, const char *path, enum log_grain grain,
                              row_visitor *visit, void *context);

/* moments.c */
/* A line of the log for this record, but for its node, its version and the size of a save. */
struct row row_of(struct history *history, struct loaded_record *record);
struct row row_unrecorded(enum row_op op, int64_t time);
struct row row_unreadable(const struct history *history, const char *why);
/* Visits the event's steps and then the event itself, each with the state before it. */
bool record_each_change(struct history *history, struct loaded_record *record,
                        struct name_history *name, row_visitor *visit, void *context);

#endif
