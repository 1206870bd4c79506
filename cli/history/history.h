/*
 * Reads the past: what a path held at a moment, and the versions that it went through.
 *
 * A `struct history` loads logs as they are needed and sees each only once, so open a new one after
 * changing anything. Nodes and strings live until it is closed. Paths are absolute, and free of
 * symbolic links in all but their last part: path_resolve gives such a one. Nothing here prints.
 *
 * What can't be read is never taken for absence: the node is then unknown, even at TIME_NOW, or the
 * listing incomplete, and the reason is given in words for the user.
 */
#ifndef WAYBACK_HISTORY_H
#define WAYBACK_HISTORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cli/history/evidence_rule.h"
#include "format.h"

#define TIME_NOW INT64_MAX /* the live state, whatever the clock says */

/* The kernel stamps files by a coarse clock, so their times may lag by this much. */
#define CLOCK_TICK (10 * NANOS_PER_MILLI)

/* How much later than its stamp a change may have come, where only whole seconds are kept; or 0. */
int64_t time_grain(const struct file_state *state);

/* A copy on another file system may have lost the fraction of its second. */
bool copy_has_mtime(const struct file_state *copy, int64_t mtime);

/* Whether the change that left `stamp`, one of the times in `state`, may have come after `time`. */
static inline bool stamp_may_follow(const struct file_state *state, int64_t stamp, int64_t time)
{
    return stamp + time_grain(state) > time;
}

struct history;
struct loaded_record;
struct dir_history;
struct name_history;

struct history *history_open(void);
void history_close(struct history *history);

/* The first read so far that failed, and may succeed another time: a negative errno, or 0. */
int history_fault(const struct history *history);

/* A directory that locks its own owner out is opened up to be read, until this or history_close. */
void history_revoke_access(struct history *history);

enum presence {
    NODE_ABSENT,
    NODE_PRESENT,
    NODE_UNKNOWN, /* it can't be told what was there; `why` says why, and the exit status is 3 */
};

/* What one name held at one moment. */
struct node {
    enum presence presence;
    enum evidence_rule rule; /* by which it was confirmed or refused */
    struct file_state state; /* where present */
    const char *why;
    int64_t time;
    struct name_history *name;    /* see handles.h; NULL for the root, or if it had no directory */
    struct dir_history *dir;      /* of a directory */
    struct loaded_record *record; /* the name's first after `time`; NULL if there is none */
};

struct child {
    const char *name;
    struct node node;
};

/* What stood at exactly this path. */
struct node history_at(struct history *history, const char *path, int64_t time);
/* The same; but if nothing did, what now has this name, under the name that it had then. */
struct node history_follow(struct history *history, const char *path, int64_t time);

/*
 * An absent node means that no record shows anything there, which is enough to rebuild a tree by.
 * This looks closer, for those who would tell the user so, and gives an absent or an unknown node.
 */
struct node history_confirm_absence(struct history *history, const char *path, int64_t time);

/* Says where to look for writes through other hard links. It is read only if that is needed. */
void history_load_tree(struct history *history, const char *path);

struct listing {
    struct child *children; /* present or unknown, sorted by name; the caller frees the array */
    size_t count;
    const char *incomplete;  /* why names may be missing, or NULL */
    enum evidence_rule rule; /* behind that */
};

struct listing node_list(struct history *history, const struct node *directory);
struct node node_child(struct history *history, const struct node *directory, const char *name);

/* Goes through two listings side by side. A node is NULL where its listing lacks the name. */
void listings_merge(const struct listing *left, const struct listing *right,
                    void (*visit)(void *context, const char *name, const struct node *left,
                                  const struct node *right),
                    void *context);

/* A directory's mtime also moves with its names, which the node's own state does not show. */
int64_t directory_mtime_at(struct history *history, const struct node *directory);

struct rebuilt {
    const char *why; /* NULL if all went well; else why the node can't be rebuilt */
    int error;       /* a negative errno behind that; 0 if the records do not lead back */
    enum evidence_rule rule;
};

/* Rebuilds a regular file into `fd`, which is empty, seekable and open to read and write. */
struct rebuilt node_rebuild(struct history *history, const struct node *node, int fd);
/* The same into an unnamed file, which the caller reads from its start and closes; or -1. */
struct rebuilt node_open(struct history *history, const struct node *node, int *fd);
/* Only looks whether the records lead back to it. Damaged bytes are not found this way. */
struct rebuilt node_check(struct history *history, const struct node *node);
struct rebuilt node_link_target(struct history *history, const struct node *node,
                                const char **target);

/* For an error met while reading saved or live bytes. */
const char *explain_error(int error);
bool error_is_fault(int error); /* of the machine: it says nothing about the file or its history */

/* Of two moments. Equal ids won't do: without times of birth, a new file may get an old one's. */
bool nodes_are_one_file(struct history *history, const struct node *one, const struct node *other);

/* True only if it is certain, without reading them, that two files hold the same bytes. */
bool node_same_content(struct history *history, const struct node *older, const struct node *newer);

/* The name under which a present node's file stood at an earlier time; NULL if it was made since.
 */
struct name_history *node_earlier_name(struct history *history, const struct node *node,
                                       int64_t time);

/* The time of the first record after the node's: the same for all nodes of one state. */
int64_t node_next_change(struct history *history, const struct node *node);

/* What brought a row about. */
enum row_op {
    OP_INITIAL, /* it was there when recording began */
    OP_OUTSIDE, /* a change without a record */
    OP_UNKNOWN, /* the records can't be read */
    OP_CHANGE,  /* of a tree: a run changed something in it */
    OP_CREATE,
    OP_DELETE,
    OP_MOVE,    /* it went to another name */
    OP_RENAME,  /* it came from another name */
    OP_REPLACE, /* the same, in place of something else */
    OP_LINK,
    OP_WRITE,
    OP_TRUNCATE,
    OP_ALLOCATE,
    OP_MAP,
    OP_CHMOD,
    OP_CHOWN,
    OP_UTIME,
    OP_XATTR,
};

const char *row_op_name(enum row_op op); /* as `wayback log` prints it */

/* A line of `wayback log`: a version of a path, or something else that happened to it. */
struct row {
    uint64_t version; /* 0 for an absence, a rename, a change of attributes, or a single write */
    int64_t time;     /* when it came to be */
    uint64_t size;
    uint32_t mode; /* 0 for an absence */
    enum row_op op;
    const char *program; /* "" where not known */
    const char *detail;  /* the other name of a rename or link, or "" */
    uint64_t run;
    uint64_t offset; /* with `length`: of a single write */
    uint64_t length;
    uint64_t unchanged; /* in a walk with contents: so many first bytes are as in the last visit */
    bool is_current;
    struct node node; /* of a version; NODE_UNKNOWN if it is known to be lost */
};

enum log_grain {
    GRAIN_VERSIONS,
    GRAIN_CHANGES, /* each call; `size` is then the size before it */
};

typedef bool row_visitor(void *context, const struct row *row);

/* Visits a path's past, newest first, while `visit` returns true. False if it has no history. */
bool history_walk(struct history *history, const char *path, enum log_grain grain,
                  row_visitor *visit, void *context);

bool path_has_history(struct history *history, const char *path);
bool path_is_known(struct history *history, const char *path); /* it exists, or has history */
/* Whether it was only written and then renamed within its directory, as editors save. */
bool path_was_temporary(struct history *history, const char *path);

/*
 * Visits the versions of a regular file, newest first, undoing each change only once. `fd` holds
 * the content during the visit, or is -1 where row->node.why says why not. A file without
 * history has one version.
 */
void history_walk_contents(struct history *history, const char *path,
                           bool (*visit)(void *context, const struct row *row, int fd),
                           void *context);

enum when_kind {
    WHEN_TIME,
    WHEN_VERSIONS_BACK,
    WHEN_VERSION,
    WHEN_CHANGES_BACK,
};

struct when {
    enum when_kind kind;
    int64_t value; /* nanoseconds since the epoch, or a count */
};

static inline bool when_counts_versions(struct when when)
{
    return when.kind == WHEN_VERSIONS_BACK || when.kind == WHEN_VERSION;
}

enum selection {
    SELECTED,        /* the node is set, though it may be absent or unknown */
    NO_HISTORY,      /* nothing was ever recorded about the path */
    NO_SUCH_VERSION, /* `available` says how many of that kind there are */
};

/*
 * Resolves a WHEN. The versions and changes of a directory are those of everything in it: -1 is
 * the tree before the last run that changed it, which for a deleted one is as it last was whole.
 */
enum selection history_select(struct history *history, const char *path, struct when when,
                              struct node *node, uint64_t *available);

/* A name that a directory has or once had. */
struct known_name {
    const char *name;
    bool was_file; /* or anything else but a directory */
    bool was_directory;
    bool exists;
    bool was_moved;         /* by a rename, when it went */
    int64_t gone_at;        /* of one that no longer exists; 0 if it went without the shim */
    struct file_state last; /* as it was last seen */
    const char *program;    /* that removed it, or "" */
};

/* Sorted by name, over every directory that has had this path. The caller frees the array. */
struct known_name *history_names(struct history *history, const char *directory, size_t *count);
/* Whether that name of the directory is gone, and was more than an editor's temporary file. */
bool name_is_missed(struct history *history, const char *directory, const struct known_name *name);
/* Why history_names may lack names, or NULL. */
const char *history_names_incomplete(struct history *history, const char *directory);

#endif
