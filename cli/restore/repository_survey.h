/* What has happened in a repository, apart from what a job is to take back. Private to its unit. */
#ifndef WAYBACK_REPOSITORY_SURVEY_H
#define WAYBACK_REPOSITORY_SURVEY_H

#include "cli/base/strings.h"
#include "cli/restore/git_files.h"
#include "cli/restore/units.h"

struct survey {
    const char *moved_on_at; /* the inner path that first showed it to have moved on, or NULL */
    bool has_new_objects;
    bool has_moved_head;
    bool has_packed_refs;
};

/* The member's path from the git directory. A .git file, which lies elsewhere, gives ".git". */
const char *member_inner_path(const struct item *item);
enum git_role member_role(const struct item *item);

/*
 * `members` has the unit's items by inner path, and `moment` is the time that they go back to. An
 * index that was only refreshed is cleared of its conflict.
 */
struct survey repository_survey(struct job *job, struct unit *unit, const struct strings *members,
                                int64_t moment);

bool read_index(struct job *job, const struct node *node, struct git_index *index);

#endif
