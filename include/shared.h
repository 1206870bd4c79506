/*
 * A small table in shared memory, one for each user, through which shims lock names and files, and
 * learn of each other's changes without a system call.
 *
 * It holds no history. Anything in it may be lost at any time, which costs speed and space, and at
 * worst turns an exact answer about an unsealed file into a refusal.
 */
#ifndef WAYBACK_SHARED_H
#define WAYBACK_SHARED_H

#include <stdatomic.h>

#include "sys.h"

enum {
    SHARED_NAME_LOCKS = 256,
    SHARED_APPEND_COUNTS = 256,
    SHARED_SLOTS = 1024,
    SHARED_MAPPERS = 1024,
    SHARED_WATCHES = 3,
};

#define LOCK_HAS_WAITERS 0x80000000U /* in `holder` */

/* Advisory: it is taken from a holder that is dead, stopped or very slow. */
struct shared_lock {
    _Atomic uint32_t holder;
    _Atomic uint32_t
        overtaken;    /* a stopped holder that it was taken from, until that one goes on */
    int64_t released; /* when the last holder let go */
};

/* The values of `ctime_limit` that are not times. */
#define CTIME_LIMIT_UNKNOWN                                                                        \
    INT64_C(0) /* the last record's call is in flight, or was never seen to end */
#define CTIME_LIMIT_BROKEN INT64_C(1) /* a change went unrecorded: every real ctime is later */

/* The state that the last recorded change left a file in: a seal, kept in memory. */
struct cached_seal {
    uint64_t id;         /* of the file; the slot may hold another's */
    int64_t last;        /* the time of that record */
    int64_t ctime_limit; /* a later ctime means another change; or see above */
    uint64_t size;
    uint64_t run;
    bool saved_whole;       /* in that run, and since any outside change */
    bool awaits_write;      /* an open began a save, but its descriptor could not be tagged */
    uint8_t catalog_writes; /* so far; past a limit, the file has a log of its own */
    bool has_first_name;    /* it was made under Wayback, and no record has changed a name of it */
};

/* Whether it can tell, either way, if the file has changed since the last record's call. */
static inline bool cached_seal_is_settled(const struct cached_seal *cached)
{
    return cached->ctime_limit != CTIME_LIMIT_UNKNOWN;
}

/* Whether the file that it is about is still as that call left it. */
static inline bool cached_seal_holds(const struct cached_seal *cached,
                                     const struct file_state *state)
{
    return cached_seal_is_settled(cached) && state->ctime <= cached->ctime_limit &&
           state->size == cached->size;
}

struct slot {
    struct shared_lock lock;
    struct cached_seal cached_seal;
};

/* A process that has a writable shared mapping of a file. */
struct mapper {
    _Atomic uint32_t pid;
    uint64_t file; /* as mapper_key gives it */
};

struct shared {
    _Atomic int64_t newest_stamp;
    _Atomic int64_t last_compaction_request;
    _Atomic uint64_t blob_bytes;
    _Atomic uint32_t layout_changes; /* directories moved, stores made, rules changed */
    _Atomic uint32_t arrivals;       /* unversioned files that were given a versioned name */
    _Atomic uint32_t mappers_used;
    struct shared_lock names[SHARED_NAME_LOCKS];
    _Atomic uint64_t watches[SHARED_WATCHES]; /* see tree_watch.c */
    /* By log id. It makes a shim of 0.1.0 give up its room, so that the log stays in order. */
    _Atomic uint32_t appends[SHARED_APPEND_COUNTS];
    _Alignas(64) struct slot slots[SHARED_SLOTS];
    struct mapper mappers[SHARED_MAPPERS];
};

/*
 * Falls back on a private table, and fails only for want of descriptors or memory. A table that
 * `*shared` already points to is replaced at the same address, as other threads may be reading it.
 */
int shared_attach(uid_t user, struct shared **shared, bool *is_private);
void shared_detach(struct shared *shared);

/* Lets the order of stamps outlast the table, by a file in that directory, which may be "". */
void shared_keep_order(struct shared *shared, const char *state_directory);
/* Makes that file beside the journals, as a run begins. At other times it may be being removed. */
void shared_make_clock(struct shared *shared, int runs);
/* The time for a record: later than any before, even if the clock is set back. */
int64_t shared_stamp(struct shared *shared);

struct slot *shared_slot(struct shared *shared, const struct file_info *file);

void shared_lock_take(struct shared_lock *lock, pid_t self);
void shared_lock_release(struct shared_lock *lock, pid_t self, int64_t now);
/* Whether another process, which was stopped while it held the lock, may still make its call. */
bool shared_lock_is_awaited(struct shared_lock *lock, pid_t self);

/* For one who has taken the lock. */
static inline bool shared_lock_was_overtaken(const struct shared_lock *lock, pid_t self)
{
    return lock->overtaken && (lock->holder & ~LOCK_HAS_WAITERS) != (uint32_t)self;
}

uint64_t mapper_key(uint64_t device, uint64_t inode);
bool mapper_add(struct shared *shared, uint64_t key, pid_t pid);
void mapper_remove(struct shared *shared, uint64_t key, pid_t pid);
bool mapper_exists(struct shared *shared, uint64_t key);

#endif
