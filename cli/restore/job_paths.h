/* Finds where a job's paths are now, as it moves directories, and opens their parents. */
#ifndef WAYBACK_JOB_PATHS_H
#define WAYBACK_JOB_PATHS_H

#include "cli/restore/act.h"
#include "cli/restore/job.h"

/* The caller frees both. */
char *item_path(const struct job *job, const struct item *item);
char *job_path_now(const struct job *job, const char *path); /* of one from before the job began */
void job_relocate(struct job *job, const char *from, const char *to);

/*
 * Both open the path's parent, following no link, and open up directories whose modes are in the
 * way. The dirfd, or negative errno, lasts until the next call or job_close_dir.
 */
struct dir_entry job_open_entry(struct job *job, const char *path, bool makes_parents);
struct dir_entry job_reach_entry(struct job *job, const char *path); /* no name in it will change */
void job_close_dir(struct job *job);

/* Puts back the modes of the directories that were opened up. */
void job_relock(struct job *job);
/* Exempts one from that, because its mode was just set. */
void job_keep_mode(struct job *job, const char *path);

#endif
