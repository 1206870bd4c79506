/*
 * The capture layer: saves what a call is about to destroy. Hooks, the supervisor and the CLI's
 * own reverts all come through here.
 *
 *     struct change change;
 *     int refused = capture_remove(&change, dirfd, path, flags);
 *     if (refused)
 *         return refused;                  a negative errno; stderr has been told why
 *     long result = <the real call>;
 *     capture_finish(&change, result);     the call's result, or a negative errno
 *
 * Between the two, this thread may hold locks, with signals and cancellation held off, so the real
 * call must not wait for another thread. Where it might, call capture_detach first. Calls that
 * concern nothing versioned, or that are bound to fail, hold nothing.
 *
 * A change in the cache that serves time-shifted paths is refused with -EROFS, in silence.
 *
 * Every function is async-signal-safe, keeps errno, needs little stack, takes bad pointers for
 * paths and buffers, and does nothing when this thread is already inside a change.
 */
#ifndef WAYBACK_CAPTURE_H
#define WAYBACK_CAPTURE_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/uio.h>

#include "format.h"
#include "run.h"

struct capture_setup {
    char *const *environment; /* read again later, so it must stay valid: pass the initial one */
    const struct run *run;    /* read at each change; the caller may alter it between changes */
    const char *program;
    const char *library;         /* the preloaded one, to be rescued if it is removed; or NULL */
    bool has_no_signal_handlers; /* until capture_note_signal_handler; saves two calls a change */
    /* Called inside a change, when a log in `directory` needs collecting. May be NULL. */
    void (*request_compaction)(const char *directory, bool must_wait);
    /* For the shim: every descriptor is the process's own, so a strange one shows an unseen call.
     */
    bool sees_own_process;
    bool acts_for_more_rights; /* see capture_set_rights */
    /*
     * For a supervisor, or NULL. `path` is the kernel's name for `fd`, which may hold only in
     * another process's view. This makes it ours, or returns false if we have no name for it.
     */
    bool (*translate_path)(int fd, char path[PATH_CAPACITY]);
};

/* Nothing is captured, or traced, before it. */
void capture_start(const struct capture_setup *setup);
/*
 * Ends all saves, and calls `take_over` while no thread is in a change. If that returns true,
 * nothing more is captured in this process, nor in its forks.
 */
void capture_stop(bool (*take_over)(void *), void *argument);
bool capture_is_running(void);
/* For a supervisor: whose changes these are. */
void capture_set_program(const char *program);
void capture_set_process(pid_t process);
/* Whether that process can change what our own rights say that it can't. */
void capture_set_rights(bool has_more);

struct pending;
struct change {
    struct pending *pending;
    int detached_fd; /* plus one */
    bool opens;
};

/* For capture_finish, when the caller can't learn the result: the file system is asked instead. */
#define CAPTURE_UNKNOWN LONG_MIN

/* Only for opens and changes of content. */
void capture_detach(struct change *change);
void capture_finish(struct change *change, long result);

/* Names. `flags` are those of openat, unlinkat, renameat2 and linkat. */

/* Every open goes through this, also a read-only one. Its result is the new descriptor. */
int capture_open(struct change *change, int dirfd, const char *path, int flags);
/* mkdir, mknod, symlink, bind: `type` is an S_IF* value. */
int capture_create(struct change *change, int dirfd, const char *path, mode_t type);
int capture_remove(struct change *change, int dirfd, const char *path, int flags);
int capture_rename(struct change *change, int from_dirfd, const char *from, int to_dirfd,
                   const char *to, unsigned flags);
int capture_link(struct change *change, int from_dirfd, const char *from, int to_dirfd,
                 const char *to, int flags);

/*
 * Attributes. `kind` is RECORD_CHMOD, _CHOWN, _UTIME or _XATTR. `flags` may hold
 * AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH; for a descriptor pass "" and the latter.
 */
int capture_attribute(struct change *change, enum record_kind kind, int dirfd, const char *path,
                      int flags);
int capture_attribute_of(struct change *change, enum record_kind kind, int fd); /* quicker */
/* The flags that chattr sets. No record has room for them, so the run's journal notes them. */
int capture_flags(struct change *change, int fd);

/* Content. */

#define WRITE_AT_CURSOR INT64_C(-1)

struct write_request {
    int64_t offset;             /* or WRITE_AT_CURSOR */
    uint64_t length;            /* ignored when `vector` is set */
    const void *bytes;          /* the new bytes, if known: only those that differ are saved */
    const struct iovec *vector; /* in place of `bytes` and `length` */
    int vector_count;
    int flags; /* RWF_* */
};

/* The result for capture_finish is the count written. */
int capture_write(struct change *change, int fd, const struct write_request *request);
int capture_truncate(struct change *change, int fd, int64_t length);
int capture_truncate_path(struct change *change, int dirfd, const char *path, int64_t length);
int capture_allocate(struct change *change, int fd, int mode, int64_t offset, int64_t length);
/* FICLONE and FICLONERANGE, into `fd`. A length of 0 reaches to the end of `source`. */
int capture_clone(struct change *change, int fd, int64_t offset, int source, uint64_t length);

/* Whether changes through `fd` are saved. Cheap; for hooks that must prepare before they write. */
bool capture_is_versioned(int fd);

/*
 * A range of `fd` (open for writing, or O_PATH) is about to become writable in ways that we can't
 * see, until process `owner` ends or capture_unmapped says so. Needs no capture_finish.
 */
int capture_map(int fd, uint64_t offset, uint64_t length, pid_t owner);
void capture_map_inherited(uint64_t device, uint64_t inode, pid_t owner);
/* The last such range of the file is gone. `path` is its name now. */
void capture_unmapped(const char *path, pid_t owner);

/* What the host does to its descriptors and to itself. */

/* Before close, closefrom, or a dup2 onto them: ends their saves, and moves ours out of the way. */
void capture_closing(unsigned first, unsigned last);
/* After a descriptor came to be other than by capture_open, or its flags changed. */
void capture_descriptor_changed(int fd);
bool capture_owns_descriptor(int fd);
/* For an O_PATH descriptor that stands in for another process's, after capture_is_versioned. */
void capture_assume_flags(int fd, int flags);
/* Before the host takes a POSIX record lock. */
void capture_note_lock(int fd);
void capture_note_signal_handler(void);
/* Before memory is unmapped, moved or protected. */
void capture_note_memory_change(void);
/* In the parent, just before vfork, or a clone that shares memory but not descriptors. */
void capture_note_vfork(void);
bool capture_in_vfork_child(void);
/* Before fork, spawn or umount, or after EMFILE: closes all our descriptors. True if we had any. */
bool capture_release(void);
/*
 * Ends all saves and forgets what was learnt about the process. Call it before exit, exec, chroot,
 * a change of user or of run, and after a change of resource limits. Capture goes on afterwards.
 */
void capture_reset(void);
/* The same, at exit. Changes that come later still, such as stdio's last flush, seal themselves. */
void capture_exiting(void);

/* Whether a change has been recorded in a tree, by any process of this user's. */

/* Returns a token, or 0 if that can't be told. `path` is absolute and free of symbolic links. */
uint64_t capture_watch_tree(const char *path);
bool capture_tree_is_unchanged(uint64_t token); /* it may say no where it is not sure */

/* Evidence. */

/* Seals the file with the checksum of its bytes, unless it is no longer in `state`. */
void capture_checksum(const char *path, const struct file_state *state, uint64_t hash,
                      bool in_own_log);
bool capture_lacks_checksums(void); /* whether this process has sealed any file without one */
/* The present: later than every record so far, and earlier than all to come. */
int64_t capture_moment(void);
/* How far the clock is behind the newest record, because it was set back; or 0. */
int64_t capture_clock_lag(void);

/* Journals. */

/* Adds an entry to the current run's journal, which it creates if need be. */
int capture_journal(enum journal_kind kind, uint64_t value, const char *text);
/* The same for any run, but only if it has a journal: -ENOENT otherwise. */
int capture_journal_existing(uint64_t run, enum journal_kind kind, uint64_t value,
                             const char *text);
/* Begins the next step of the current run. */
int capture_step(enum step_origin origin, const char *label);
/* Makes that run's processes go on as in a new step: see run_journal.c. */
void capture_fresh_start(uint64_t run);

#endif
