/*
 * Remembers which directories were kept in which state, so that a keep need not read the history of
 * those that have not changed. It is a cache: without it a keep is slower, and stores no more.
 *
 * A directory's fingerprint covers its entries, the catalog that holds their images, and the
 * fingerprints of the directories in it. So one that has lost an image has another fingerprint.
 */
#ifndef WAYBACK_KEEP_MEMO_H
#define WAYBACK_KEEP_MEMO_H

#include "cli/base/buffer.h"
#include "cli/keep/scan.h"

/* The caller sets the first two fields, and zeroes the rest. Can be released twice. */
struct memo {
    const char *top;
    const char *home; /* that takes the images of what is in `top` */
    struct buffer entries;
};

/* Sets the fingerprint of each folder. */
void memo_take_fingerprints(const struct memo *memo, struct folder *top);
/* The time of the image that a folder with this fingerprint had, or 0. */
int64_t memo_find(const struct memo *memo, const struct folder *folder);

void memo_load(struct memo *memo);
/* Replaces it by the folders that were kept whole at `moment`. Failing to store it is no error. */
void memo_save(struct memo *memo, struct scanned *top, int64_t moment);
void memo_release(struct memo *memo);

#endif
