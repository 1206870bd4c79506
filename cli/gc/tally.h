/* Adds up space by path, since a path may have history in several homes. */
#ifndef WAYBACK_TALLY_H
#define WAYBACK_TALLY_H

#include <stdint.h>
#include <uthash.h>

struct path_space {
    int64_t until; /* the time of the newest record that is counted */
    uint64_t space;
    UT_hash_handle hh;
    char path[];
};

/* Starts zeroed. */
struct tally {
    struct path_space *paths;
    size_t count;
    uint64_t space;
    int64_t newest;
};

void tally_add(struct tally *tally, const char *path, int64_t until, uint64_t space);
void tally_sort(struct tally *tally);    /* largest first */
void tally_release(struct tally *tally); /* frees the paths, and keeps the totals */

#endif
