/*
 * The reader's picture of the logs. Private to the history layer and to cli/restore.
 *
 * Every record is a sighting: it says what one name held just before a call. The live file system
 * is the last sighting. What a name held at a time is what its next sighting saw, provided that
 * nothing unrecorded can have come between; that proviso is checked, never assumed.
 */
#ifndef WAYBACK_MODEL_H
#define WAYBACK_MODEL_H

#include <uthash.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/history/access.h"
#include "cli/history/history.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/log_file.h"

/* File times may lag the clock by this much. */
#define CLOCK_TICK (10 * NANOS_PER_MILLI)

#define HISTORY_DAMAGED "its history is damaged"
#define SEE_CHECK "; see 'wayback check'"
#define WHY_DAMAGED HISTORY_DAMAGED SEE_CHECK
#define WHY_NAMES_DAMAGED "names may be missing, as " WHY_DAMAGED
#define WHY_DIRECTORY_DAMAGED "the history of its directory is damaged" SEE_CHECK

enum continuity {
    GAP_UNJUDGED,
    GAP_UNTOUCHED,
    GAP_SAME_CONTENT, /* only attributes or links changed without a record */
    GAP_MAPPED,
    GAP_BROKEN,
};

enum outcome {
    OUTCOME_UNJUDGED,
    OUTCOME_HAPPENED,
    OUTCOME_NOTHING, /* the call failed or never ran, so the record is only a sighting */
};

struct event {
    struct stored_record stored;
    struct track *track;
    struct event *prev;
    struct event *next;
    struct segment *folded;     /* holds unread records between this event and the next */
    struct event *pair;         /* the other name's record of the same call */
    struct folder_past *folder; /* in which the history under this name, as of then, has ended up */
    const struct event *gap_end; /* `gap` is the verdict on the stretch up to this one */
    uint8_t gap;
    uint8_t outcome;
    bool has_sought_pair;
};

/* Records in this stretch of time may be lost. */
struct loss {
    int64_t from;
    int64_t until;
    struct loss *next;
};

/* What limits the knowledge about one name, or about all names in a directory. */
struct limits {
    struct loss *losses;
    int64_t floor; /* records up to this time were collected or forgotten */
    uint64_t floor_versions;
    bool is_forgotten;
    const char *unreadable; /* why records of any time may be missing, or NULL */
    int error;              /* the negative errno behind that */
};

/* One name in one directory. */
struct track {
    struct folder_past *folder;
    const char *name;
    struct event *first;
    struct event *last;
    struct event *unsorted; /* read, but not yet put in order */
    struct limits limits;
    struct file_info live;
    const char *unseen;     /* why `live` could not be had, or NULL */
    int64_t live_trail_end; /* of the record after which, by the writers' table, nothing came */
    bool live_trail_is_broken;
    bool is_ready;
    bool is_in_catalogs; /* their records about it have been read */
    bool has_relatives;
    bool has_own_log;                /* known once its folder has all names */
    struct track *next_link;         /* another live name of the same file */
    struct folder_past *last_folder; /* of the directory that has, or last had, this name */
    UT_hash_handle hh;
};

/* One directory, from its making to its removal, under whatever names. */
struct folder_past {
    struct homes homes;
    const char *live_path;   /* NULL if it is gone */
    struct track *end_track; /* its last name; NULL for the root */
    struct event *end_event; /* that took this name from it, or NULL */
    struct log_file **catalogs;
    size_t catalog_count;
    struct track *tracks;
    struct limits limits;
    const char *unlisted;    /* why `tracks` may lack names after folder_load_names, or NULL */
    const char *astray;      /* why nothing is known of what it held, or NULL */
    struct event **timeline; /* changes of names, and seals of the directory itself */
    size_t timeline_count;
    unsigned scans;
    bool is_open;
    bool has_all_catalogued;
    bool has_all_names;
    bool may_hide_logs; /* that listing its homes could not tie to a name */
    bool has_timeline;
    bool has_ready_tracks;
    bool has_subtree;
    bool is_copy;
    struct folder_past *next_made;
};

struct history {
    struct arena arena;
    int64_t opened_at;
    int64_t skims_after;
    size_t limits_found; /* losses and failures so far */
    int fault;
    struct folder_past *root;
    struct folder_past *folders;
    struct log_file **logs;
    size_t log_count;
    struct inode_past *inodes;
    struct numbers live_names; /* by id, the first of a row of next_link */
    const char **trees;        /* in which to look for other links, once that is needed */
    size_t tree_count;
    size_t trees_loaded;
    struct log_start *starts;
    int64_t horizon; /* segments that end before it are passed over */
    struct grant *grants;
    const char *last_program;
};

static inline const struct record *record_of(const struct event *event)
{
    return &event->stored.record;
}

static inline int64_t event_time(const struct event *event)
{
    return event->stored.record.time;
}

static inline int64_t event_end(const struct event *event)
{
    return stored_end_time(&event->stored);
}

/* What `event` saw, or the live state if that is NULL. */
static inline const struct file_state *sighted(const struct track *track, const struct event *event)
{
    return event ? &event->stored.record.before : &track->live.state;
}

/* history.c */
struct folder_past *folder_make(struct history *history, struct homes homes, const char *live_path);
/* Logs that carry this mark are read only from there on. For work that starts at a known record. */
void history_skip_before(struct history *history, uint64_t mark);
uint64_t history_log_start(const struct history *history, const struct log_file *log);

/* load.c */
struct track *track_named(struct history *history, struct folder_past *folder, const char *name);
void track_make_ready(struct history *history, struct track *track);
/* Does both. */
struct track *folder_track(struct history *history, struct folder_past *folder, const char *name);
void track_reload(struct history *history, struct track *track);
/* Makes folder->tracks list every catalogued name. None need be ready. */
void folder_load_catalogs(struct history *history, struct folder_past *folder);
/* Another user's log is passed over: what it tells of then counts as changed from outside. */
struct log_file *folder_open_log(struct history *history, struct folder_past *folder, size_t home,
                                 const char *file_name, struct limits *limits);
void event_unfold(struct history *history, struct event *event);
/* The first event that is not over by `time`, or NULL. */
struct event *track_event_after(struct history *history, struct track *track, int64_t time);
int events_compare(const void *left, const void *right); /* for qsort of pointers, by time */

/* names.c: as folder_load_catalogs, with the names that are live or have a log of their own. */
void folder_load_names(struct history *history, struct folder_past *folder);

/* limits.c */
void limits_note_record(struct history *history, struct limits *limits,
                        const struct record *record);
void limits_note_loss(struct history *history, struct limits *limits, int64_t from, int64_t until);
void limits_inherit_failure(struct history *history, struct limits *limits,
                            const struct track *track);
bool track_is_barred(const struct track *track); /* unreadable for want of permission */
/* `path` may be NULL. */
void limits_note_failure(struct history *history, struct limits *limits, const char *path,
                         int error);
bool limits_lose(const struct limits *limits, int64_t from, int64_t until);
bool track_may_lack(const struct track *track, int64_t from, int64_t until);
/* These three give the reason, or NULL if there is no such limit. */
const char *track_unreadable(const struct track *track);
const char *limits_explain(struct history *history, const struct limits *limits, int64_t time);
const char *track_limit_at(struct history *history, const struct track *track, int64_t time);
const char *explain_failure(struct history *history, const char *path, int error);
const char *explain_error(int error); /* met while reading saved or live bytes */
bool error_is_fault(int error); /* of the machine: it says nothing about the file or its history */
const char *explain_astray(struct history *history, const struct event *move);

/* live.c */
void track_look(struct history *history, struct track *track); /* done when it is made ready */
/* Looks again, and reads any records that have come since. */
void track_catch_up(struct history *history, struct track *track);
char *track_live_path(const struct track *track); /* NULL if its directory is gone */

/* motion.c */
struct event *event_pair(struct history *history, struct event *event);
bool event_is_sealed(const struct event *event); /* false for NULL */
bool event_happened(struct history *history, struct event *event);
bool event_is_change(struct history *history, struct event *event); /* happened, and no seal */
bool event_brings(struct history *history, struct event *event);    /* a file to the name */
bool event_takes(struct history *history, struct event *event);     /* what the name held */
bool event_moves(struct history *history, struct event *event);     /* that, to the pair's name */
bool event_leaves_something(struct history *history, struct event *event);

/* folders.c */
/* The directory whose history lay under this name just before `event`. */
struct folder_past *folder_before(struct history *history, struct track *track,
                                  struct event *event);
struct folder_past *folder_child_at(struct history *history, struct folder_past *folder,
                                    const char *name, int64_t time);
struct folder_past *folder_at(struct history *history, const char *path, int64_t time);

struct whereabouts {
    struct track *track; /* NULL for the root */
    struct event *birth; /* set if it came to be only after the time asked about */
};

struct whereabouts folder_whereabouts(struct history *history, struct folder_past *folder,
                                      int64_t time);
char *folder_path_at(struct history *history, struct folder_past *folder, int64_t time);
char *track_path_at(struct history *history, struct track *track, int64_t time);
void folder_load_subtree(struct history *history, struct folder_past *folder);
/* Calls `visit` for each directory that has stood under this name, newest first. */
void track_each_folder(struct history *history, struct track *track,
                       void (*visit)(void *context, struct folder_past *folder, int64_t until),
                       void *context);
void track_load_subtrees(struct history *history, struct track *track);

/* links.c */
void links_index(struct history *history, struct event *event);
void links_release(struct history *history);
/* Loads what may tell of changes through the other names of this track's files. */
void links_load(struct history *history, struct track *track);
/* Records about an inode under any name: the first that ends after `time`, the last before that. */
struct event *links_event_after(struct history *history, uint64_t id, int64_t time);
struct event *links_event_before(struct history *history, uint64_t id, int64_t time);
/* Offers names that the inode has or had, some of them twice, until one is accepted; returns it. */
struct track *links_each_name(struct history *history, struct track *track, uint64_t id,
                              bool (*accept)(void *context, struct track *name), void *context);

/* continuity.c: what happened unrecorded between `last` and the sighting `next` (NULL: live). */
enum continuity gap_judge(struct history *history, struct event *last, struct track *track,
                          struct event *next);
bool gap_keeps_content(enum continuity gap);
const char *gap_explain(struct history *history, enum continuity gap, const struct event *last,
                        const struct track *track);

/* chain.c: the sightings of one file, through renames and through its other links. */
struct chain {
    struct track *track;
    struct event *own;     /* the next sighting under the name that is followed; NULL: live */
    struct event *current; /* `own`, or an earlier one under another name */
    enum continuity gap;   /* before `current`, once the chain has advanced */
    const char *why;       /* if that does not keep the content */
};

struct chain chain_start(struct history *history, struct track *track, struct event *own,
                         int64_t time);
bool chain_advance(struct history *history, struct chain *chain); /* false at the end */

/* lookup.c */
struct node track_node_at(struct history *history, struct track *track, int64_t time);
/* Takes it as given that the sighting tells what stood at `time`. */
struct node node_sighted(struct history *history, struct track *track, struct event *own,
                         int64_t time);
struct node node_unknown(int64_t time, const char *why);

/* quiet.c: whether the directory's mtime shows that no name changed without a record. */
bool folder_is_quiet(struct history *history, struct folder_past *folder, int64_t from,
                     int64_t until);
int64_t directory_mtime_at(struct history *history, const struct node *directory);
int64_t folder_birth(const struct folder_past *folder); /* 0 if not known */
bool folder_is_copy(const struct folder_past *folder);

/* rebuild.c */
struct rebuilt {
    const char *why; /* NULL if it was */
    int error;       /* a negative errno behind that; 0 if the records do not lead back */
};

/* As node_rebuild, onto `fd` that holds `known`, a later state. That may be NULL. */
struct rebuilt node_rebuild_from(struct history *history, const struct node *node,
                                 const struct node *known, int fd);
struct rebuilt node_open_scratch(struct history *history, const struct node *node, int *fd);

/* extras.c */
struct rebuilt node_read_link(struct history *history, const struct node *node,
                              const char **target);

#endif
