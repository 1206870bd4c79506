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

/* Most items are carried out in the last. Between rounds, a failure can still hold others back. */
enum round {
    ROUND_FIRST,
    ROUND_SECOND,
    ROUND_LAST,
};

struct item {
    const char *base; /* a live directory, which the job may move; "" for the root */
    const char *rest; /* from there, beginning with / */
    const char *shown;
    struct node want;
    struct node live;
    const struct node *left; /* in an undo, what ought to be there now */
    const char *conflict;    /* why it is left alone unless that is overridden, or NULL */
    int64_t moment;          /* that the rest of its unit goes back to; 0 if there is none */
    bool is_named;           /* by the user, in a revert or an extract */
    bool keeps_inode;        /* the change to be taken back was made in place */

    /* What it has to go back with: see units.h. */
    struct unit *unit;
    bool is_bound;
    bool goes_if_empty; /* a directory that may stay without a word */
    enum round round;

    /* What is reported. An item with ACTION_NONE is not. */
    enum item_state state;
    enum restore_action action;
    enum evidence_rule rule;
    const char *detail;

    /* How it is to get what is wanted. */
    bool has_content; /* it has that already, attributes aside */
    bool sets_times;  /* to the old ones */
    bool in_place;    /* it is overwritten, not replaced, for its other links or a writer */
    bool knows_xattrs;
    struct xattrs xattrs;
    struct item *source;      /* whose live entry is moved here */
    const struct item *aside; /* where that has been put meanwhile */
    struct item *leader;      /* of which it is to be a hard link */
    const char *live_link;    /* a name of the same file outside the job, to be linked to */
    const struct file_state *live_link_state; /* what that name held when it was chosen */
    struct staging *staging;                  /* where its content has been rebuilt */

    /* What becomes of its live entry. */
    struct item *taker; /* whose source it is */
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

    struct unit *units;

    /* While it is carried out. */
    enum round round; /* those before it are over */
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
/* Leaves it alone without a line of its own. */
void item_keep(struct item *item);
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

/* Where it is before the job moves anything. A copy is shown by its source. */
static inline const char *item_first_path(const struct item *item)
{
    return item->base[0] ? item->shown : item->rest;
}

/* By what stands there now, or else by what is to. */
static inline bool item_is_directory(const struct item *item)
{
    return S_ISDIR(item->live.state.mode ? item->live.state.mode : item->want.state.mode);
}

#endif
