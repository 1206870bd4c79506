/*
 * The rule `kept`: what a keep vouches for. keeps.h says what one leaves.
 *
 * A keep looks at each entry some time after its moment. So it speaks for that moment, and for
 * earlier ones as far back as the entry's ctime. It never speaks for a later one: a file may have
 * been changed from outside more than once. All its evidence is positive, so a record that is lost
 * can only make it silent.
 */
#ifndef WAYBACK_KEPT_H
#define WAYBACK_KEPT_H

#include "cli/history/keeps.h"
#include "cli/history/model.h"

bool record_is_kept_image(const struct loaded_record *record);
int64_t record_kept_moment(const struct loaded_record *record); /* of a mark; else 0 */

/* Sets the node, as present or absent, if a keep vouches for the name at that time. */
bool kept_node_at(struct history *history, struct name_history *name, int64_t time,
                  struct node *node);
/* For a node that the other rules have judged: adds what a keep knows against it, or near it. */
struct node kept_review(struct history *history, struct node node);
/* What an image shows, as a node of that time. */
struct node kept_node_of(struct history *history, struct loaded_record *image, int64_t time);

/* Adds the names that a keep found in the directory. True if they are all that it had then. */
bool kept_load_names(struct history *history, struct dir_history *dir, int64_t time);
bool kept_passed_over(struct history *history, struct name_history *name, int64_t time);

/* The image on which the first keep from `time` on relies for this name, or NULL. */
struct loaded_record *kept_image_needed(struct history *history, struct name_history *name,
                                        int64_t time);
/* The image that has the content which `record` left, or NULL. `record` may be NULL. */
struct loaded_record *kept_image_left_by(struct history *history, struct loaded_record *record);

/* Whether anything at or beneath the name changed without a record, between two keeps or since. */
bool kept_has_unseen(struct history *history, struct name_history *name, int64_t from,
                     int64_t until);

void kept_release(struct history *history);

#endif
