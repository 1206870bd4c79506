/*
 * The course of one change, and the capture layer's state in one process.
 *
 *     capture_*        looks at the operands, and calls change_begin with a prepare stage
 *     prepare stage    finds the subjects, locks them, saves, records, and sets pending->finish
 *     the real call    made by the hook, the supervisor or the CLI
 *     capture_finish   runs the finish stage, which seals or cancels; then it unlocks
 *
 * One thread at a time is inside the context. Its signals and cancellation are held off until it
 * leaves. The context is wiped in a forked child, and a vfork child gets a short-lived one.
 *
 * Failure is a negative errno.
 */
#ifndef WAYBACK_CHANGE_H
#define WAYBACK_CHANGE_H

#include "capture.h"
#include "shim/log/log.h"
#include "shim/sys/invariant.h"

struct context;

/*
 * A STAGE MAY RUN SEVERAL TIMES, AND IN ANOTHER PROCESS.
 *
 * After ERROR_TRY_AGAIN or -EBADF it is run again, up to six times in all. After
 * ERROR_NEEDS_ISOLATION or -EMFILE it gets as many runs in a cloned child (isolate.h), which shares
 * our memory but has its own copies of the descriptors. So a stage:
 *
 *   - passes those errors up, and lets no descriptor outlive it but through writer_keep;
 *   - calls subject_open_dir before it uses a `dir` that an earlier stage found.
 *
 * A prepare stage starts with empty subjects each time, and what a failed run recorded is
 * cancelled. Nothing is taken back for a finish stage: each step must be safe to repeat.
 *
 * Stages are named prepare_*, finish_* or *_stage.
 */
typedef int stage(struct context *context);

/* The large parts of a subject, kept apart so that a small change touches few pages. */
struct subject_buffers {
    char parent[PATH_CAPACITY]; /* the path of its directory, from `parent_dirfd` */
    char peer[PATH_CAPACITY];   /* the record's peer; scratch until then */
    uint8_t payload[INLINE_PAYLOAD_LIMIT];
};

/* One name that a call concerns. */
struct subject {
    bool is_located; /* its directory and name were found */
    bool is_versioned;
    bool is_trace_file;
    bool is_on_overlay;
    bool is_recorded; /* `record` is in the log, and has not been cancelled */
    bool in_own_log;  /* and not in its directory's catalog */
    bool has_blob;    /* which a cancel must delete */
    bool awaits_blob_link;
    int parent_dirfd;
    struct file_info parent;
    struct live_dir *dir;          /* holds for one stage only */
    const char *dir_path;          /* absolute, and "" for the root; holds for the whole change */
    struct verdict verdict;        /* why it is versioned, or is not */
    struct file_info info;         /* what the name holds; the mode is 0 for nothing */
    int fd;                        /* the host's, or -1 */
    struct descriptor *descriptor; /* what we know of `fd`, or NULL */
    struct slot *slot;             /* the file's, in the shared table; NULL for a directory */
    struct record record;
    size_t payload_length;
    struct subject_buffers *buffers;
    char name[NAME_CAPACITY]; /* "" for an open file that has lost its name */
};

/* A path as the host gave it, and what it led to, links not followed. */
struct operand {
    int dirfd;
    const char *path; /* NULL for `dirfd` itself */
    struct file_info info;
};

/* The arguments of a call, as far as saving for it goes. */
struct captured_call {
    uint8_t kind;      /* of the record; an open has RECORD_TRUNCATE */
    bool is_clone;     /* a RECORD_WRITE by FICLONE or FICLONERANGE */
    bool sets_flags;   /* a RECORD_XATTR by chattr */
    bool recalls_look; /* the first operand's `info` is as the last call left it */
    int flags;
    mode_t type; /* of what is created */
    struct operand operands[2];
    int64_t looked_at; /* the time just before the operands' `info` was taken; 0 if that is stale */
    struct write_request request;
    void *argument; /* for a stage that change_run_alone runs */
    pid_t owner;    /* of a mapping */
};

enum {
    SUBJECTS = 2, /* rename and link have two */
    MOST_LOCKS = 2 * SUBJECTS,
    DESCRIPTOR_BUCKETS = 1024,
    READABLE_PAGES = 64,
    CREATED_FILES = 4,
};

/* Pages of the host's that were found readable during one burst. */
struct readable_pages {
    _Atomic int64_t burst;          /* the time of its first record */
    uintptr_t ends[READABLE_PAGES]; /* the number of each, plus one */
};

/* The change that is under way. */
struct pending {
    struct captured_call call;
    struct subject subjects[SUBJECTS];
    struct shared_lock *locks[MOST_LOCKS];
    size_t lock_count;
    stage *finish;            /* NULL if there is nothing to do after the call */
    bool has_called;          /* the stages from now on come after the call */
    long result;              /* of the call */
    bool is_step;             /* of a burst, which runs no stages */
    bool is_diff;             /* the payload leaves out old bytes that equal the new ones */
    long old_flags;           /* for capture_flags: as chattr has them, or a negative errno */
    bool has_followed_rename; /* so a second run of the finish stage must not do it again */
};

/* One of the last few that the process has made: see unseen.h. */
struct created_file {
    char *path;
    uint64_t id;
    const struct slot *slot;
    struct file_info parent;
};

struct context {
    _Atomic uint32_t lock;
    bool is_transient; /* a vfork child's: it is destroyed on leaving */
    bool is_ready;
    bool limits_file_size; /* the host has an RLIMIT_FSIZE, so every stage is isolated */
    bool has_looked_for_posix_locks;
    bool restores_signals;
    int cancel_state; /* -1 if it was left alone */
    uint64_t signal_mask;
    uint64_t last_complaint;       /* its hash, so that a retrying host does not flood stderr */
    uint64_t device_without_clone; /* the last file system that was found unable to clone */
    void *isolation_stack;
    struct descriptor *descriptors;
    _Atomic uint16_t tracked[DESCRIPTOR_BUCKETS]; /* counts descriptors, for a look without lock */
    struct readable_pages readable;
    struct created_file created[CREATED_FILES];
    size_t created_count;
    struct pending pending;
    struct writer writer;
    uint8_t old_bytes[SMALL_FILE_LIMIT];
    struct subject_buffers buffers[SUBJECTS];
};

extern struct capture_setup capture_settings;

/* Entering and leaving. */

/* NULL if capture is off, if this thread is already inside, or without memory. */
struct context *context_enter(void);
/* What a capture function returns after that gave NULL: -ENOMEM in the last case, else 0. */
int context_refusal(void);
void context_leave(struct context *context);
void context_stop_capture(void); /* from inside, and for good */
/* The process's context, for a look at its atomic fields. NULL if it has none, or after vfork. */
struct context *context_peek(void);
/* Whether the process may end with no further word to us, so that no seal can be put off. */
bool context_seals_at_once(const struct context *context);
void context_close_files(struct context *context);
/* Passes on a request for compaction, once it has waited a while or if `is_last_chance`. */
void context_request_compaction(struct context *context, bool is_last_chance);

/* Running stages. */

/* Enters, and runs `prepare`. Returns what the capture functions return. */
int change_begin(struct change *change, const struct captured_call *call, stage *prepare);
/* The same from inside, with pending->call set. It leaves, unless there is a finish stage. */
int change_prepare(struct change *change, struct context *context, stage *prepare);
/* Runs `work` like a prepare stage, but with no call to follow. The caller releases the locks. */
int change_run(struct context *context, stage *work);
/* The same from outside, with the locks released. -EBUSY if there is no way in. */
int change_run_alone(const struct captured_call *call, stage *work);
/* Runs a stage that follows a call or a seal. What was recorded stands, even if it fails. */
void change_run_after(struct context *context, stage *work);

/* Whether a result says that the call failed. Of CAPTURE_UNKNOWN that is not known. */
static inline bool call_failed(long result)
{
    return result < 0 && result != CAPTURE_UNKNOWN;
}

#endif
