/*
 * The reader's picture of the logs. This header, and each that includes it, is private to
 * cli/history.
 *
 * A record says what one name held just before a change, and the live file system stands for one
 * last record of every name. Wherever a record may be NULL, that means the live state. What a name
 * held at a time is what its next record saw, provided that nothing unrecorded came between:
 * evidence.c checks that.
 *
 * Everything is read when it is first needed, so a query may add records, and may find that some
 * are missing. All lives in the history's arena.
 */
#ifndef WAYBACK_MODEL_H
#define WAYBACK_MODEL_H

#include <uthash.h>

#include "cli/base/memory.h"
#include "cli/base/numbers.h"
#include "cli/base/strings.h"
#include "cli/history/history.h"
#include "cli/logfile/homes.h"
#include "cli/logfile/log_file.h"

/* What happened to a file, without a record, between two records. */
enum gap_verdict {
    GAP_UNJUDGED,
    GAP_UNTOUCHED,
    GAP_SAME_CONTENT, /* only attributes or links changed */
    GAP_MAPPED,       /* anything may have been written through a mapping */
    GAP_BROKEN,
};

enum outcome {
    OUTCOME_UNJUDGED,
    OUTCOME_HAPPENED,
    OUTCOME_NOTHING, /* the call failed or never ran; what the record saw is true all the same */
};

/* There may be millions, so enums are kept in bytes. */
struct loaded_record {
    struct stored_record stored;
    struct name_history *name;
    struct loaded_record *prev; /* of the same name, in order of time */
    struct loaded_record *next;
    struct segment *folded;              /* holds unread records between this one and the next */
    struct loaded_record *pair;          /* the other name's record of the same rename or link */
    struct dir_history *dir;             /* remembers dir_before */
    const struct loaded_record *gap_end; /* the next two remember gap_judge up to this one */
    uint8_t gap;
    uint8_t gap_rule;
    uint8_t outcome;
    bool has_sought_pair;
};

/* Records in this stretch of time may be lost. */
struct loss {
    int64_t from;
    int64_t until;
    struct loss *next;
};

/* Which records may be missing: of one name, or of all names in a directory. */
struct missing {
    struct loss *losses;
    int64_t floor;           /* records up to this time were collected or forgotten */
    uint64_t floor_versions; /* how many versions had ended by then */
    bool is_forgotten;
    const char *unreadable; /* why records of any time may be missing, or NULL */
    int error;              /* the negative errno behind that */
};

/*
 * One name in one directory. The name "" has the directory's own seals, and the changes to files
 * that were open under a name which they no longer had.
 */
struct name_history {
    struct dir_history *dir;
    const char *text;
    struct loaded_record *first;
    struct loaded_record *last;
    struct loaded_record *unsorted;    /* read, but not yet put in order */
    struct loaded_record **milestones; /* a few of them, newest first, to start a search from */
    size_t milestone_count;
    struct missing missing;
    struct file_info live;
    const char *why_unseen; /* why `live` could not be had, or NULL */
    int64_t live_previous;  /* the `previous` that a record made now would have, or 0 */
    bool is_ready;          /* all of the above is set */
    int64_t traced_at; /* when a directory last had this name, as far as traces_load found; or 0 */
    bool is_in_catalogs; /* their records about it have been read */
    bool has_loaded_links;
    bool has_kept_marks;            /* it was the top of a keep */
    bool is_in_kept_listing;        /* so it is known even without a record */
    bool has_own_log;               /* known once its directory has all names */
    struct name_history *next_link; /* another live name of the same file */
    struct dir_history *last_dir;   /* the directory that has, or last had, this name */
    UT_hash_handle hh;
};

/* What the first keep from `time` on found in a directory: see kept.c. */
struct kept_view {
    int64_t time;
    int64_t moment;
    const struct kept_listing *listing; /* NULL if there is none */
    bool is_settled;                    /* its names were these at `time` already */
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
    const char *why_unlisted;        /* why `names` may lack some after dir_load_names, or NULL */
    const char *why_lost;            /* it was moved where its history can't be found; or NULL */
    struct loaded_record **timeline; /* changes of names, and seals of the directory itself */
    size_t timeline_count;
    struct kept_view kept; /* for the time that was last asked about */
    unsigned scans;        /* of its catalogs */
    bool may_hide_logs;    /* that listing its homes could not tie to a name */
    bool is_copy;          /* one of its logs was copied here, and the files along with it */

    /* What has been loaded so far. */
    bool is_open;
    bool has_all_catalogued;
    bool has_all_names;
    bool has_timeline;
    bool has_ready_names;
    bool has_subtree;
    bool has_traces;
    struct dir_history *next_made;
};

struct history {
    struct arena arena;
    int64_t opened_at;
    size_t missing_count; /* losses and failures found so far */
    int fault;            /* see history_fault */
    struct dir_history *root;
    struct dir_history *dirs; /* all that were made, by next_made */
    struct log_file **logs;   /* all that were opened */
    size_t log_count;
    const char *last_program; /* shared by the records that name it */
    struct grant *grants;     /* directories that were opened up */

    struct numbers copy_ups; /* see copy_ups.c */

    struct numbers kept_listings; /* by the address of each image */

    /* Hard links. */
    struct inode_history *inodes;
    struct numbers live_names; /* by id, the first of a list by next_link */
    bool has_lost_link;        /* the other end of some recorded hard link can't be found */
    const char **trees;        /* in which to look for other links, once that is needed */
    size_t tree_count;
    size_t trees_loaded;

    /* Mappings. */
    struct mapped_file *mapped_files;
    struct numbers mapped_inodes; /* that some process has mapped now */
    bool has_mapped_inodes;

    /* The directories that journals name, by path. */
    struct strings traces;
    bool has_traces;

    /* What need not be read. */
    struct log_start *starts;
    int64_t horizon;     /* segments that end before it are passed over */
    int64_t skims_after; /* if not 0, a walk of versions unfolds no segment that begins later */
};

/* Why something can't be told, and by which rule. `why` is NULL where there is no doubt. */
struct doubt {
    enum evidence_rule rule;
    const char *why;
};

static inline const struct record *fields_of(const struct loaded_record *record)
{
    return &record->stored.record;
}

static inline int64_t record_time(const struct loaded_record *record)
{
    return record->stored.record.time;
}

/* Later than its time if a burst follows it. */
static inline int64_t record_end(const struct loaded_record *record)
{
    return stored_end_time(&record->stored);
}

/* These three take NULL for the live state. */

static inline const struct file_state *state_seen(const struct name_history *name,
                                                  const struct loaded_record *record)
{
    return record ? &record->stored.record.before : &name->live.state;
}

static inline int64_t time_seen(const struct loaded_record *record)
{
    return record ? record_time(record) : TIME_NOW;
}

static inline struct loaded_record *record_before(const struct name_history *name,
                                                  const struct loaded_record *record)
{
    return record ? record->prev : name->last;
}

static inline struct node node_doubted(struct node node, struct doubt doubt)
{
    node.presence = NODE_UNKNOWN;
    node.rule = doubt.rule;
    node.why = doubt.why;
    return node;
}

static inline struct node node_unknown(int64_t time, struct doubt doubt)
{
    return node_doubted((struct node){.time = time}, doubt);
}

static inline struct doubt doubt_of(const struct node *node)
{
    return (struct doubt){node->rule, node->why};
}

#endif
