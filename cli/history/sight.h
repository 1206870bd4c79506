/* Follows a time-shifted path part by part, as the kernel would if the past were mounted there. */
#ifndef WAYBACK_SIGHT_H
#define WAYBACK_SIGHT_H

#include "cli/base/memory.h"
#include "cli/history/when.h"

enum sight_kind {
    SIGHT_PRESENT,  /* no shift applies to it */
    SIGHT_PAST,     /* `node` says what was there */
    SIGHT_VERSIONS, /* PATH@ */
};

/* What a path shows. Its strings live until sight_release. */
struct sight {
    struct history *history;
    struct arena arena;
    enum sight_kind kind;
    const char *path;   /* absolute, without any @WHEN */
    const char *anchor; /* the part of `path` that the last WHEN was given to */
    const char *when_text;
    struct when when;
    struct node anchor_node;
    struct node node;
    bool is_version_of_file; /* spelt FILE/vN */
    bool was_in_versions;    /* the path goes on beneath FILE@ */
    uint64_t watch;          /* begun before anything about the anchor was read */
    const char *rest;        /* what is still to be followed */
    int links_followed;
};

/* `path` is absolute, and may lead through the cache. Release it even after a negative errno. */
int sight_resolve(struct sight *sight, const char *path, bool follow);
void sight_release(struct sight *sight);

/* A WHEN that will always give the anchor as it is seen now. */
const char *sight_fixed_when(struct sight *sight);

bool sight_is_anchor(const struct sight *sight);

#endif
