/* Rebuilds files in a hidden directory on their own file system, from where a rename puts them. */
#ifndef WAYBACK_STAGING_H
#define WAYBACK_STAGING_H

#include "cli/restore/act.h"
#include "cli/restore/job.h"

/* Finds or makes the one for a path. NULL, with a negative errno in `error`, if none can be made.
 */
struct staging *staging_near(struct job *job, const char *path, int *error);
/* The entry in it that belongs to `owner`, which is any address. */
struct dir_entry staging_entry(const struct staging *staging, const void *owner,
                               char name[NAME_CAPACITY]);
const char *staging_path(const struct staging *staging);

/* Rebuilds the item's content with its attributes, or refuses the item. */
void item_stage(struct job *job, struct item *item);
void job_clear_stagings(struct job *job);

#endif
