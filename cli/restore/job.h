/*
 * A list of paths and what each is to become. Revert, extract and undo fill one; it is then planned
 * and carried out in the same way for all.
 *
 * Add items, call item_plan on each, then job_finish and job_release. A failure refuses the item
 * that it concerns, with the reason, and the others go on.
 */
#ifndef WAYBACK_JOB_H
#define WAYBACK_JOB_H

#include <sys/stat.h>

#include "cli/base/memory.h"
#include "cli/history/xattrs.h"
#include "cli/restore/restore.h"

enum item_state {
    ITEM_OPEN,    /* its action, if it has one, is still to be done */
    ITEM_MOVED,   /* its source has been moved here; attributes are still to be set */
    ITEM_DONE,    /* early: it was deleted, or is a hard link that its leader sees to */
    ITEM_REFUSED, /* it is left alone */
};

struct item {
    const char *base; /* a live directory, which the job may move; "" for the root */
    const char *rest; /* from there, beginning with / */
    const char *shown;
    struct node want;
    struct node live;
    bool keeps_inode; /* the change to be taken back was made in place */

    /* What is reported. An item with ACTION_NONE is not. */
    enum item_state state;
    enum restore_action action;
    enum evidence_rule rule;
    const char *detail;

    /* How it is to get what is wanted. */
    bool has_content; /* it has that already, attributes aside */
    bool sets_times;  /* to the old ones */
    bool in_place;    /* it is overwritten, not replaced, for the sake of its other links */
    bool knows_xattrs;
    struct xattrs xattrs;
    struct item *source;      /* whose live entry is moved here */
    const struct item *aside; /* where that has been put meanwhile */
    struct item *leader;      /* of which it is to be a hard link */
    const char *live_link;    /* a name of the same file outside the job, to be linked to */
    const struct file_state *live_link_state; /* what that name held when it was chosen */
    struct staging *staging;                  /* where its content has been rebuilt */

    /* What becomes of its live entry. */
    bool is_moved_away; /* it is another item's source */
    bool is_cleared;    /* it is gone from here by now */
};

/* Set the first group of fields, and zero the others. */
struct job {
    struct history *history;
    const struct restore_options *options;
    bool is_logged;                   /* its changes go through the capture layer */
    bool keeps_stagings;              /* for the caller to clear */
    bool is_copy;                     /* it makes new files, and links none to live ones */
    enum restore_action if_not_empty; /* what to report of a directory that can't go */
    int64_t left_at; /* in an undo, when the tree was as it ought to be now; else 0 */

    struct arena arena;
    struct item **items; /* each after the directories that hold it */
    size_t count;
    int match_error; /* a failure to read, which a comparison took for a difference */

    /* While it is carried out. */
    struct staging *stagings;
    struct relocation *relocations; /* directories that it has moved, oldest first */
    size_t relocation_count;
    struct unlocked *unlocked; /* directories that it had to open up */
    char *open_path;           /* the last directory that was worked in */
    int open_fd;
    size_t steps_done;
    size_t steps;
};

struct item *job_add(struct job *job, const char *base, const char *rest, struct node want,
                     struct node live);
/* An item that is only reported: the caller refuses it. */
struct item *job_add_bare(struct job *job, const char *path);

void item_refuse(struct item *item, enum restore_action action, const char *detail);
void item_refuse_as_lost(struct item *item, const char *why, enum evidence_rule rule);
void item_refuse_like(struct item *item, const struct item *other);
void item_fail(struct item *item, int error);

/* Both report the items, leave the job empty and return its outcome. */
enum restore_outcome job_finish(struct job *job);
enum restore_outcome job_report(struct job *job); /* and does no more */
void job_release(struct job *job);

/* Whether something is to be done to it, or has been. */
static inline bool item_is_active(const struct item *item)
{
    return item->action != ACTION_NONE && item->state != ITEM_REFUSED;
}

/* By what stands there now, or else by what is to. */
static inline bool item_is_directory(const struct item *item)
{
    return S_ISDIR(item->live.state.mode ? item->live.state.mode : item->want.state.mode);
}

#endif
