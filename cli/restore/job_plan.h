/* Decides what has to be done to each of a job's paths. It changes no file. */
#ifndef WAYBACK_JOB_PLAN_H
#define WAYBACK_JOB_PLAN_H

#include "cli/restore/job.h"

void item_plan(struct job *job, struct item *item);
/* After each item's own plan: directories that can't be emptied, hard links, and attributes. */
void job_plan_together(struct job *job);

bool item_clears_first(const struct item *item); /* what stands there can't just be replaced */
bool item_needs_content(const struct item *item);

#endif
