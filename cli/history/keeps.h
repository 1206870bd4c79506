/*
 * What `wayback keep` needs of history, and how it writes a directory's listing.
 *
 * A keep leaves an image of each entry: a seal that holds all of it. A directory's image is its
 * listing, which names the images of what is in it. A mark then names the image of the top, and
 * the moment at which the keep began. An entry that has not changed keeps its old image.
 */
#ifndef WAYBACK_KEEPS_H
#define WAYBACK_KEEPS_H

#include "cli/base/buffer.h"
#include "cli/history/history.h"

/* `image` is the time of that record, or 0 for a name that was passed over. */
void kept_listing_add(struct buffer *listing, const char *name, int64_t image);
void kept_listing_add_excluded(struct buffer *listing, const char *name); /* stores only a hash */

/* Whether any change after `time` must give the entry a ctime other than `changed`. */
bool ctime_is_settled(const struct file_state *state, int64_t changed, int64_t time);

struct kept_image {
    int64_t time; /* 0 if there is none */
    uint64_t listing_hash;
};

/* The image that is still true of an entry in this state, and has all its bytes. */
struct kept_image history_current_image(struct history *history, const struct node *directory,
                                        const char *name, const struct file_state *state,
                                        int64_t changed);

/* The nearest directory at or above `path` that was the top of a keep, to be freed; or NULL. */
char *history_kept_top(struct history *history, const char *path);

/* How much of a path is to be looked at. */
enum unseen_reach {
    UNSEEN_ALL,
    UNSEEN_ITSELF,
    UNSEEN_NOTHING,
};

struct unseen_visitor {
    enum unseen_reach (*reach)(void *context, const char *path); /* may be NULL */
    bool (*visit)(void *context, const char *path);              /* false ends the search */
    void *context;
};

/*
 * Visits what has changed without a record since a tree was kept at `moment`. A directory that came
 * or went stands for all that is in it.
 */
void history_each_unseen(struct history *history, const char *path, int64_t moment,
                         const struct unseen_visitor *visitor);

#endif
