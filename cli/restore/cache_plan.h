/* Lists what a cache entry is to hold, and names the entry after it. Reads no file's content. */
#ifndef WAYBACK_CACHE_PLAN_H
#define WAYBACK_CACHE_PLAN_H

#include "cli/history/sight.h"

struct item {
    const char *path; /* "" for the top, else "/" and the way down from it */
    struct node node;
    uint64_t version; /* in a directory of versions */
    bool is_unbuilt;  /* lost, or beyond the budget */
};

/* A directory comes with those above it, up to the anchor, so that .. lists all that it should. */
struct plan {
    const char *focus;  /* the path of the item that was asked for */
    struct item *items; /* a directory comes before all that is in it; the caller frees the array */
    size_t count;
    uint64_t size; /* about what it will take on disk */
    uint64_t key; /* the same only for the same bytes and attributes, however they were asked for */
};

/* For a sight of a present node, or of versions. The plan is empty if there are none. */
struct plan plan_make(struct sight *sight);

#endif
