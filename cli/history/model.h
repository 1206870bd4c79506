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

enum gap_verdict {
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

struct loaded_record {
    struct stored_record stored;
    struct name_history *name;
    struct loaded_record *prev;
    struct loaded_record *next;
    struct segment *folded;     /* holds unread records between this event and the next */
    struct loaded_record *pair; /* the other name's record of the same call */
    struct dir_history *dir;    /* in which the history under this name, as of then, has ended up */
    const struct loaded_record *gap_end; /* `gap` is the verdict on the stretch up to this one */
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
struct missing {
    struct loss *losses;
    int64_t floor; /* records up to this time were collected or forgotten */
    uint64_t floor_versions;
    bool is_forgotten;
    const char *unreadable; /* why records of any time may be missing, or NULL */
    int error;              /* the negative errno behind that */
};

/* One name in one directory. */
struct name_history {
    struct dir_history *dir;
    const char *text;
    struct loaded_record *first;
    struct loaded_record *last;
    struct loaded_record *unsorted; /* read, but not yet put in order */
    struct missing missing;
    struct file_info live;
    const char *why_unseen; /* why `live` could not be had, or NULL */
    int64_t live_previous;  /* of the record after which, by the writers' table, nothing came */
    bool live_trail_is_broken;
    bool is_ready;
    bool is_in_catalogs; /* their records about it have been read */
    bool has_relatives;
    bool has_own_log;               /* known once its folder has all names */
    struct name_history *next_link; /* another live name of the same file */
    struct dir_history *last_dir;   /* of the directory that has, or last had, this name */
    UT_hash_handle hh;
};

/* One directory, from its making to its removal, under whatever names. */
struct dir_history {
    struct homes homes;
    const char *live_path;            /* NULL if it is gone */
    struct name_history *end_name;    /* its last name; NULL for the root */
    struct loaded_record *end_record; /* that took this name from it, or NULL */
    struct log_file **catalogs;
    size_t catalog_count;
    struct name_history *names;
    struct missing missing;
    const char *why_unlisted; /* why `tracks` may lack names after folder_load_names, or NULL */
    const char *why_lost;     /* why nothing is known of what it held, or NULL */
    struct loaded_record **timeline; /* changes of names, and seals of the directory itself */
    size_t timeline_count;
    unsigned scans;
    bool is_open;
    bool has_all_catalogued;
    bool has_all_names;
    bool may_hide_logs; /* that listing its homes could not tie to a name */
    bool has_timeline;
    bool has_ready_names;
    bool has_subtree;
    bool is_copy;
    struct dir_history *next_made;
};

struct history {
    struct arena arena;
    int64_t opened_at;
    int64_t skims_after;
    size_t missing_count; /* losses and failures so far */
    int fault;
    struct dir_history *root;
    struct dir_history *dirs;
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

static inline const struct record *fields_of(const struct loaded_record *record)
{
    return &record->stored.record;
}

static inline int64_t record_time(const struct loaded_record *record)
{
    return record->stored.record.time;
}

static inline int64_t record_end(const struct loaded_record *record)
{
    return stored_end_time(&record->stored);
}

/* What `event` saw, or the live state if that is NULL. */
static inline const struct file_state *state_seen(const struct name_history *name,
                                                  const struct loaded_record *record)
{
    return record ? &record->stored.record.before : &name->live.state;
}

/* history.c */
struct dir_history *dir_make(struct history *history, struct homes homes, const char *live_path);
/* Logs that carry this mark are read only from there on. For work that starts at a known record. */
void history_skip_before(struct history *history, uint64_t mark);
uint64_t history_log_start(const struct history *history, const struct log_file *log);

/* load.c */
struct name_history *dir_add_name(struct history *history, struct dir_history *dir,
                                  const char *name);
void name_make_ready(struct history *history, struct name_history *name);
/* Does both. */
struct name_history *dir_name(struct history *history, struct dir_history *dir, const char *name);
void name_reload(struct history *history, struct name_history *name);
/* Makes folder->tracks list every catalogued name. None need be ready. */
void dir_load_catalogs(struct history *history, struct dir_history *dir);
/* Another user's log is passed over: what it tells of then counts as changed from outside. */
struct log_file *dir_open_log(struct history *history, struct dir_history *dir, size_t home,
                              const char *file_name, struct missing *missing);
void record_unfold(struct history *history, struct loaded_record *record);
/* The first event that is not over by `time`, or NULL. */
struct loaded_record *name_record_after(struct history *history, struct name_history *name,
                                        int64_t time);
int records_compare(const void *left, const void *right); /* for qsort of pointers, by time */

/* names.c: as folder_load_catalogs, with the names that are live or have a log of their own. */
void dir_load_names(struct history *history, struct dir_history *dir);

/* limits.c */
void missing_note_record(struct history *history, struct missing *missing,
                         const struct record *fields);
void missing_note_loss(struct history *history, struct missing *missing, int64_t from,
                       int64_t until);
void missing_inherit_failure(struct history *history, struct missing *missing,
                             const struct name_history *name);
bool name_is_barred(const struct name_history *name); /* unreadable for want of permission */
/* `path` may be NULL. */
void missing_note_failure(struct history *history, struct missing *missing, const char *path,
                          int error);
bool missing_covers(const struct missing *missing, int64_t from, int64_t until);
bool name_may_lack(const struct name_history *name, int64_t from, int64_t until);
/* These three give the reason, or NULL if there is no such limit. */
const char *name_why_unreadable(const struct name_history *name);
const char *missing_explain(struct history *history, const struct missing *missing, int64_t time);
const char *name_why_missing_at(struct history *history, const struct name_history *name,
                                int64_t time);
const char *explain_failure(struct history *history, const char *path, int error);
const char *explain_error(int error); /* met while reading saved or live bytes */
bool error_is_fault(int error); /* of the machine: it says nothing about the file or its history */
const char *explain_lost_move(struct history *history, const struct loaded_record *move);

/* live.c */
void name_look(struct history *history, struct name_history *name); /* done when it is made ready */
/* Looks again, and reads any records that have come since. */
void name_catch_up(struct history *history, struct name_history *name);
char *name_live_path(const struct name_history *name); /* NULL if its directory is gone */

/* motion.c */
struct loaded_record *record_pair(struct history *history, struct loaded_record *record);
bool record_is_sealed(const struct loaded_record *record); /* false for NULL */
bool record_happened(struct history *history, struct loaded_record *record);
bool record_is_change(struct history *history,
                      struct loaded_record *record); /* happened, and no seal */
bool record_brings(struct history *history, struct loaded_record *record); /* a file to the name */
bool record_takes(struct history *history, struct loaded_record *record);  /* what the name held */
bool record_moves(struct history *history,
                  struct loaded_record *record); /* that, to the pair's name */
bool record_leaves_something(struct history *history, struct loaded_record *record);

/* folders.c */
/* The directory whose history lay under this name just before `event`. */
struct dir_history *dir_before(struct history *history, struct name_history *name,
                               struct loaded_record *record);
struct dir_history *dir_child_at(struct history *history, struct dir_history *dir, const char *name,
                                 int64_t time);
struct dir_history *dir_at(struct history *history, const char *path, int64_t time);

struct dir_location {
    struct name_history *name;   /* NULL for the root */
    struct loaded_record *birth; /* set if it came to be only after the time asked about */
};

struct dir_location dir_location_at(struct history *history, struct dir_history *dir, int64_t time);
char *dir_path_at(struct history *history, struct dir_history *dir, int64_t time);
char *name_path_at(struct history *history, struct name_history *name, int64_t time);
void dir_load_subtree(struct history *history, struct dir_history *dir);
/* Calls `visit` for each directory that has stood under this name, newest first. */
void name_each_dir(struct history *history, struct name_history *name,
                   void (*visit)(void *context, struct dir_history *dir, int64_t until),
                   void *context);
void name_load_subtrees(struct history *history, struct name_history *name);

/* links.c */
void links_index(struct history *history, struct loaded_record *record);
void links_release(struct history *history);
/* Loads what may tell of changes through the other names of this track's files. */
void links_load(struct history *history, struct name_history *name);
/* Records about an inode under any name: the first that ends after `time`, the last before that. */
struct loaded_record *links_record_after(struct history *history, uint64_t id, int64_t time);
struct loaded_record *links_record_before(struct history *history, uint64_t id, int64_t time);
/* Offers names that the inode has or had, some of them twice, until one is accepted; returns it. */
struct name_history *links_each_name(struct history *history, struct name_history *name,
                                     uint64_t id,
                                     bool (*accept)(void *context, struct name_history *other),
                                     void *context);

/* continuity.c: what happened unrecorded between `last` and the sighting `next` (NULL: live). */
enum gap_verdict gap_judge(struct history *history, struct loaded_record *last,
                           struct name_history *name, struct loaded_record *next);
bool gap_keeps_content(enum gap_verdict gap);
const char *gap_explain(struct history *history, enum gap_verdict gap,
                        const struct loaded_record *last, const struct name_history *name);

/* chain.c: the sightings of one file, through renames and through its other links. */
struct file_cursor {
    struct name_history *name;
    struct loaded_record *own; /* the next sighting under the name that is followed; NULL: live */
    struct loaded_record *current; /* `own`, or an earlier one under another name */
    enum gap_verdict gap;          /* before `current`, once the chain has advanced */
    const char *why;               /* if that does not keep the content */
};

struct file_cursor file_cursor_start(struct history *history, struct name_history *name,
                                     struct loaded_record *own, int64_t time);
bool file_cursor_advance(struct history *history,
                         struct file_cursor *cursor); /* false at the end */

/* lookup.c */
struct node name_node_at(struct history *history, struct name_history *name, int64_t time);
/* Takes it as given that the sighting tells what stood at `time`. */
struct node node_seen_by(struct history *history, struct name_history *name,
                         struct loaded_record *own, int64_t time);
struct node node_unknown(int64_t time, const char *why);

/* quiet.c: whether the directory's mtime shows that no name changed without a record. */
bool gap_keeps_names(struct history *history, struct dir_history *dir, int64_t from, int64_t until);
int64_t directory_mtime_at(struct history *history, const struct node *directory);
int64_t dir_birth(const struct dir_history *dir); /* 0 if not known */
bool dir_is_copy(const struct dir_history *dir);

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
