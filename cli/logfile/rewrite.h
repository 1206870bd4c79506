/*
 * Compacts a log, and takes records out of it. Safe beside writers and readers, and when killed at
 * any point: the log is either the old one or the new one. Damage becomes a RECORD_DAMAGE or a
 * lost payload, and so stays visible.
 */
#ifndef WAYBACK_REWRITE_H
#define WAYBACK_REWRITE_H

#include "cli/logfile/log_file.h"

enum record_fate {
    FATE_KEEP,
    FATE_DROP,
    FATE_ERASE, /* the record stays, without the bytes that it saved */
    FATE_THIN,  /* the same, and it is marked as thinned */
};

enum effort {
    EFFORT_LEAST,      /* only what `judge` and `floors` call for */
    EFFORT_BACKGROUND, /* also compacts, when that is well worth the work */
    EFFORT_THOROUGH,
};

struct rewrite {
    enum effort effort;
    /* May be NULL. It is asked about each record more than once. */
    enum record_fate (*judge)(void *context, const struct stored_record *stored);
    /* For a record that is thinned: its new `number`, as FLAG_THINNED describes it. */
    int64_t (*shadowed_since)(void *context, const struct stored_record *stored);
    void *context;
    const struct record *floors; /* to be added */
    size_t floor_count;

    size_t
        damaged_count; /* set by log_rewrite: of records whose bytes turned out to be unreadable */
};

/* Deletes the log if nothing is left, and the blobs that it no longer names. A negative errno. */
int log_rewrite(const char *path, struct rewrite *rewrite);

#endif
