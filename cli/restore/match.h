/*
 * Tells whether a live entry is already what a node was. A failure to read counts as a difference,
 * and is noted in job->match_error.
 */
#ifndef WAYBACK_MATCH_H
#define WAYBACK_MATCH_H

#include "cli/base/buffer.h"
#include "cli/restore/job.h"

bool live_matches(struct job *job, const struct node *node, const struct node *live,
                  bool with_times);

/* Both are for nodes that are present. */
bool content_matches(struct job *job, const struct node *node, const struct node *live);
bool attributes_match(struct job *job, const struct node *node, const struct node *live);

/* Of a regular file, live or past. The first gives a descriptor or -1. They note no failure. */
int open_content(struct job *job, const struct node *node);
bool read_content(struct job *job, const struct node *node, struct buffer *bytes);

/* Refuses the item if there is a match_error, and clears that. */
bool item_refuse_if_unread(struct job *job, struct item *item);

#endif
