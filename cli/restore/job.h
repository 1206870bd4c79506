/*
 * A list of paths and what each is to become. Revert, extract and undo fill one; it is then planned
 * and carried out in the same way for all.
 *
 * Every content is rebuilt into a hidden directory before anything is changed, because changing
 * things moves the files and logs that rebuilding reads. Each change is then one recorded call.
 *
 * Add items, call item_plan on each, then job_finish. A failure refuses the item that it concerns,
 * with the reason, and the others go on.
 */
#ifndef WAYBACK_JOB_H
#define WAYBACK_JOB_H

#include "cli/history/model.h"
#include "cli/restore/act.h"
#include "cli/restore/restore.h"

struct item {
    const char *base; /* a live directory, which the job may move; "" for the root */
    const char *rest; /* from there, beginning with / */
    const char *shown;
    struct node want;
    struct node live;
    bool keeps_inode; /* the change to be taken back was made in place */

    /* Planned. Nothing is done, or reported, for an item that is not `is_needed`. */
    bool is_needed;
    enum restore_action action;
    const char *detail;
    bool has_content;                  /* it is already what is wanted, attributes aside */
    bool sets_times;                   /* to the old ones */
    bool is_linked;                    /* its hard links have been planned */
    bool in_place;                     /* for the sake of its other links */
    struct item *source;               /* whose live entry is moved here */
    bool is_moved_away;                /* it is another item's source */
    struct item *leader;               /* of which it is to be a hard link */
    const char *surviving_link;        /* a live name of the same file, outside the job */
    const struct file_state *survivor; /* what that name held when it was chosen */
    struct xattrs xattrs;
    bool knows_xattrs;

    /* While it is carried out. */
    struct staging *staging;
    bool is_cleared; /* what stood there is gone */
    bool is_done;
    bool is_refused;
    bool has_moved;
    const struct item *aside; /* where its source has been put meanwhile */
};

struct relocation {
    char *from;
    char *to;
};

struct job {
    struct history *history;
    const struct restore_options *options;
    bool is_logged;
    bool keeps_stagings;              /* for the caller to clear */
    bool is_copy;                     /* it makes new files, and links none to live ones */
    enum restore_action if_not_empty; /* what to report of a directory that can't go */
    int64_t left_at;     /* in an undo, when the tree was as it ought to be now; else 0 */
    struct item **items; /* each after the directories that hold it */
    size_t count;

    int match_error; /* a failure to read, which a comparison took for a difference */
    struct staging *stagings;
    struct relocation *relocations;
    size_t relocation_count;
    struct unlocked *unlocked;
    char *open_path; /* the last directory that was worked in */
    int open_fd;
    size_t steps_done;
    size_t steps;
};

/* job.c */
struct item *job_add(struct job *job, const char *base, const char *rest, struct node want,
                     struct node live);
/* An item that is only reported. */
void job_add_refusal(struct job *job, const char *path, enum restore_action action,
                     const char *detail);
void item_refuse(struct item *item, enum restore_action action, const char *detail);
void item_fail(struct item *item, int error);
/* Both report the items, leave the job empty and return its outcome. */
enum restore_outcome job_finish(struct job *job);
enum restore_outcome job_report(struct job *job); /* and does no more */

/* match.c: whether the live entry is that node's equal. Times count if `with_times`. */
bool live_matches(struct job *job, const struct node *node, const struct node *live,
                  bool with_times);
bool content_matches(struct job *job, const struct node *node, const struct node *live);
bool attributes_match(struct job *job, const struct node *node, const struct node *live);
/* Refuses the item if there is a match_error, and clears that. */
bool item_refuse_if_unread(struct job *job, struct item *item);

/* plan.c */
void item_plan(struct job *job, struct item *item);
void item_decide(struct item *item, enum restore_action action);
/* After each item's own plan: hard links, and directories that can't be emptied. */
void job_plan_together(struct job *job);
bool item_clears_first(const struct item *item); /* what stands there can't just be replaced */
bool item_needs_content(const struct item *item);

void job_plan_links(struct job *job); /* hard_links.c */
void job_carry_out(struct job *job);  /* carry_out.c */
void job_rearrange(struct job *job);  /* rearrange.c */

/* paths.c */
char *item_path(const struct job *job, const struct item *item); /* as things stand now */
char *job_path_now(const struct job *job, const char *path); /* of one from before the job began */
void job_relocate(struct job *job, const char *from, const char *to);
/* Opens the parent, following no link. Its dirfd, or negative errno, lasts until the next call. */
struct dir_entry job_open_entry(struct job *job, const char *path, bool makes_parents);
struct dir_entry job_reach_entry(struct job *job, const char *path); /* no name in it will change */
void job_close_dir(struct job *job);
void job_relock(struct job *job); /* the directories that those had to open up */
void job_keep_mode(struct job *job, const char *path); /* but not this, whose mode was just set */

/* staging.c */
struct staging *staging_near(struct job *job, const char *path, int *error);
struct dir_entry staging_entry(const struct staging *staging, const void *owner,
                               char name[NAME_CAPACITY]);
const char *staging_path(const struct staging *staging);
void item_stage(struct job *job, struct item *item);
void job_clear_stagings(struct job *job);

#endif
