/*
 * What one process needs in order to write history: who it is, what it has learnt about
 * directories, and the few descriptors that it keeps open.
 *
 * A writer starts zeroed and is used by one thread at a time. Policies, dirs and logs stay valid
 * until writer_close_files, which callers do only between changes. Failure is a negative errno.
 */
#ifndef WAYBACK_WRITER_H
#define WAYBACK_WRITER_H

#include <errno.h>

#include "run.h"
#include "shared.h"
#include "shim/sys/table.h"

/* Two results that ask the caller to start over: as it is, and in isolation (see isolate.h). */
#define ERROR_TRY_AGAIN (-EL2NSYNC)
#define ERROR_NEEDS_ISOLATION (-ERESTART)

enum {
    KEPT_DESCRIPTORS = 64
};

struct user_dirs {
    const char *user_home; /* each is "" if there is none */
    const char *temporary;
    const char *config;
    const char *state;
    const char *spare_state;
};

struct writer {
    /* Set by the owner before writer_start. */
    char *const *environment;
    const struct run *run;
    const char *program;
    pid_t actor; /* on whose behalf it writes; 0 for its own */

    bool is_started;
    bool is_isolated;
    bool isolation_failed; /* so the work goes on in the host itself */
    bool syncs;
    bool is_losing_state; /* the host is removing the state directory: don't make it again */
    pid_t pid;
    uid_t user;
    gid_t group;
    struct shared *shared;
    bool shared_is_private;
    struct user_dirs user_dirs;
    struct heap heap; /* lasts until writer_stop */

    struct heap cache; /* policies, dirs and logs */
    struct dir_policy *policies;
    struct live_dir *dirs;
    int64_t cache_time;
    uint32_t layout_seen;
    uint32_t logs_closed; /* a pointer to a log is good while this stands still */

    uint64_t descriptor_limit;
    _Atomic int first_kept; /* ours are this and up, by the bits of `kept`; 0 to keep none */
    _Atomic uint64_t kept;
    bool holds_low_descriptors; /* which must be closed before the host goes on */

    int journal; /* its descriptor plus one; 0 if it is not open */
    uint64_t journal_run;
    pid_t journal_actor;
    struct noted_log *noted_logs;

    char *overgrown; /* a directory whose history is worth compacting */
    int64_t overgrown_since;

    uint8_t head[FRAME_PREFIX_SIZE + RECORD_FIXED_SIZE + 2 * NAME_CAPACITY + PATH_CAPACITY];
    char path[PATH_CAPACITY]; /* scratch, not kept across calls */
};

int writer_start(struct writer *writer);
void writer_stop(struct writer *writer); /* it can be started again */

bool writer_is_stale(const struct writer *writer, int64_t now);
bool writer_is_crowded(const struct writer *writer);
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

/* places.c */
int user_dirs_load(struct writer *writer);
const char *user_dirs_state(struct writer *writer); /* the one that user_dirs_open uses */
/* Opens a directory in this user's state directory, and makes both if need be. */
int user_dirs_open(struct writer *writer, const char *name);

#endif
