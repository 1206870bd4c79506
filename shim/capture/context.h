/*
 * The capture layer's state in one process, and the way in and out of it.
 *
 * One thread at a time is inside. Its signals and cancellation are held off until it leaves. The
 * context is wiped in a forked child, and a vfork child gets a short-lived one of its own.
 */
#ifndef WAYBACK_CONTEXT_H
#define WAYBACK_CONTEXT_H

#include "capture.h"
#include "shim/log/log.h"

struct context;
typedef int stage(struct context *context);

/* The large parts of a subject, kept apart so that a small change touches few pages. */
struct subject_buffers {
    char parent[PATH_CAPACITY];
    char peer[PATH_CAPACITY];
    uint8_t payload[INLINE_PAYLOAD_LIMIT];
};

/* One name that a call concerns. */
struct subject {
    bool is_located;
    bool is_versioned;
    bool is_recorded;
    bool in_own_log;
    bool has_blob;
    bool awaits_blob_link;
    int parent_dirfd; /* with room->parent, the way to the dir */
    struct file_info parent;
    struct live_dir *dir; /* for one stage: see subject_open_dir */
    struct file_info info;
    int fd;                        /* the host's, or -1 */
    struct descriptor *descriptor; /* what we know of that, or NULL */
    struct slot *slot;
    struct record record;
    size_t payload_length;
    struct subject_buffers *buffers;
    char name[NAME_CAPACITY];
};

/* A path as the host gave it, and what it led to, links not followed. */
struct operand {
    int dirfd;
    const char *path; /* NULL for `dirfd` itself */
    struct file_info info;
};

/* A call, as far as saving for it goes. */
struct captured_call {
    uint8_t kind; /* of the record */
    int flags;
    mode_t type;
    struct operand operands[2];
    int64_t looked_at; /* the time just before the operands' `info` was taken */
    struct write_request request;
    int source;     /* of a clone */
    void *argument; /* of an inquiry */
    pid_t owner;    /* of a mapping */
};

enum {
    MOST_LOCKS = 4,
    DESCRIPTOR_BUCKETS = 1024,
    READABLE_PAGES = 64,
};

/* Pages of the host's that were found readable during one burst. */
struct readable_pages {
    _Atomic int64_t burst;          /* the time of its head */
    uintptr_t ends[READABLE_PAGES]; /* the number of each, plus one */
};

/* The change that is under way. */
struct pending {
    struct captured_call call;
    struct subject subjects[2];
    struct shared_lock *locks[MOST_LOCKS];
    size_t lock_count;
    stage *prepare;
    stage *finish; /* NULL if the call concerns nothing that we watch */
    long result;
    bool is_step;
    bool is_diff; /* the payload leaves out old bytes that equal the new ones */
    int progress; /* of a finish that may be started over */
};

struct context {
    _Atomic uint32_t lock;
    bool is_transient;
    bool is_ready;
    bool limits_file_size;
    bool has_looked_for_locks;
    bool restores_signals;
    int cancel_state; /* -1 if it was left alone */
    uint64_t signal_mask;
    uint64_t last_complaint;
    uint64_t clone_less_device;
    void *isolation_stack;
    struct descriptor *descriptors;
    _Atomic uint16_t tracked[DESCRIPTOR_BUCKETS]; /* counts descriptors, for a look without lock */
    struct readable_pages readable;
    struct pending pending;
    struct writer writer;
    uint8_t old_bytes[SMALL_FILE_LIMIT];
    struct subject_buffers buffers[2];
};

extern struct capture_setup capture_settings;

/* NULL if capture is off, if this thread is already inside, or without memory. */
struct context *context_enter(void);
int context_refusal(void); /* what a change comes to when that gave NULL */
void context_leave(struct context *context);
/* The process's context, for a look at its atomic fields. NULL if it has none, or after vfork. */
struct context *context_peek(void);
struct context *context_of(struct pending *pending);
bool context_seals_at_once(const struct context *context);

/*
 * Runs a stage, again if it asks for that, and in isolation if it needs that. `undo`, if set, runs
 * after each attempt that fails.
 */
int context_run(struct context *context, stage *work, stage *undo);
/* Drops what is known of the layout, if that is too old or holds too many descriptors. */
void context_refresh(struct context *context);
void context_close_files(struct context *context);
/* Passes on a request for compaction, once it has waited a while or if `is_last_chance`. */
void context_request_compaction(struct context *context, bool is_last_chance);

#endif
