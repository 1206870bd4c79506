/*
 * Looks at every entry of a live tree, and decides which of them a keep passes over. It reads no
 * file and no history. Nothing here fails: what can't be looked at has an error for its fate.
 */
#ifndef WAYBACK_KEEP_SCAN_H
#define WAYBACK_KEEP_SCAN_H

#include "cli/base/memory.h"
#include "sys.h"

enum {
    MOST_SCANNERS = 8 /* threads; nearly all of a keep that stores nothing is spent in the scan */
};

enum entry_fate {
    ENTRY_WANTED,
    ENTRY_EXCLUDED,
    ENTRY_REBUILDABLE,
    ENTRY_OTHER_MOUNT,
    ENTRY_TOO_LARGE,
    ENTRY_FAILED, /* `error` says why */
};

struct scanned {
    const char *name;
    struct file_state state;
    int64_t changed; /* its ctime; of a directory, as it was after it was listed */
    uint64_t space;
    enum entry_fate fate;
    int error;
    int64_t image;         /* the time of the record that holds it, once that is known */
    struct folder *folder; /* of a directory that is wanted */
};

struct folder {
    const char *path;
    struct scanned *entries;
    size_t count;
    uint64_t digest;      /* of the names, states and fates of its entries */
    uint64_t fingerprint; /* see memo.h */
    bool is_unchanged;    /* since it was kept, with all beneath it: its entries need no image */
    int64_t old_image;    /* with `old_listing`: one that is in history, and may still serve */
    uint64_t old_listing;
};

/* Starts zeroed, but for `progress`, which may be NULL. Can be released twice. */
struct scan {
    void (*progress)(const char *activity, size_t done, size_t total);
    struct scanned top;
    size_t file_count; /* of all that is wanted and no directory */
    struct arena arenas[MOST_SCANNERS];
};

void scan_tree(struct scan *scan, const char *path);
void scan_release(struct scan *scan);

#endif
