/*
 * What one process needs in order to write history: who it is, what it has learnt about
 * directories, and the few descriptors that it keeps open.
 *
 * A writer starts zeroed and is used by one thread at a time. A live_dir and its logs stay valid
 * until writer_close_files or writer_make_room, and a dir_policy until writer_forget_layout.
 * Failure is a negative errno.
 */
#ifndef WAYBACK_WRITER_H
#define WAYBACK_WRITER_H

#include <errno.h>

#include "run.h"
#include "shared.h"
#include "shim/log/user_dirs.h"
#include "shim/sys/table.h"

/*
 * Two results that ask the caller to start over: as it is, or in a child with a large stack and
 * descriptors of its own. They borrow errnos that no file system gives, and never reach the host.
 */
#define ERROR_TRY_AGAIN (-EL2NSYNC)
#define ERROR_NEEDS_ISOLATION (-ERESTART)

enum {
    KEPT_DESCRIPTORS = 64
};

struct writer {
    /* Set by the owner before writer_start. */
    char *const *environment;
    const struct run *run;
    const char *program;
    pid_t actor; /* on whose behalf it writes; 0 for its own */

    bool is_started;
    bool is_isolated;      /* it is running in that child */
    bool isolation_failed; /* so the work goes on in the host itself */
    bool syncs;            /* WAYBACK_SYNC */
    pid_t pid;
    uid_t user;
    gid_t group;
    struct shared *shared;
    bool shared_is_private; /* the table could not be shared, so it tells nothing of others */
    struct user_dirs user_dirs;
    struct heap heap; /* lasts until writer_stop */

    struct heap cache; /* for each dir_policy, live_dir and log */
    struct dir_policy *policies;
    struct live_dir *dirs;
    uint64_t dir_uses;
    int64_t cache_time;
    uint32_t layout_seen; /* shared->layout_changes, as of `cache_time` */
    uint32_t logs_closed; /* a pointer to a log is good while this stands still */

    uint64_t descriptor_limit;
    _Atomic int first_kept; /* ours are this and up, by the bits of `kept`; 0 to keep none */
    _Atomic uint64_t kept;
    bool holds_low_descriptors; /* which must be closed before the host goes on */

    int journal; /* its descriptor plus one; 0 if it is not open */
    uint64_t journal_run;
    pid_t journal_actor;
    int journal_error;            /* a change went ahead, though the journal was out of reach */
    struct noted_log *noted_logs; /* those that the journal already names */

    char *overgrown; /* a directory whose history is worth compacting */
    int64_t overgrown_since;
    bool lacks_room;    /* the next change must wait for that: see room.h */
    uint64_t most_room; /* the most free space seen since the last such wait; 0 at first */

    /* The frame or journal entry that is being written, but for a payload. */
    uint8_t head[FRAME_PREFIX_SIZE + RECORD_FIXED_SIZE + 2 * NAME_CAPACITY + PATH_CAPACITY];
    char path[PATH_CAPACITY]; /* scratch, not kept across calls */
};

int writer_start(struct writer *writer);
void writer_stop(struct writer *writer); /* it can be started again */

/* Whether the policies are too old, or too many, to keep. */
bool writer_is_stale(const struct writer *writer, int64_t now);
/*
 * Closes the directories that have gone longest without use, until the next change has all the
 * descriptors that it may need. False if that is not enough.
 */
bool writer_make_room(struct writer *writer);
void writer_close_files(struct writer *writer);
void writer_forget_layout(struct writer *writer); /* closes the files too */
/* Makes other writers forget the layout. This one does too, unless it `has_caught_up`. */
void writer_announce_layout(struct writer *writer, bool has_caught_up);

/* Moves a descriptor, if it is one, out of the host's way. Returns its new number. */
int writer_keep(struct writer *writer, int fd);
void writer_close(struct writer *writer, int fd);
bool writer_keeps(const struct writer *writer, int fd);
/* Keeps later descriptors clear of the host's `fd`. No files may be open. */
void writer_give_way(struct writer *writer, int fd);

#endif
