/*
 * The seam to the kernel for code that runs inside someone else's process.
 *
 * Every call here is async-signal-safe, is no cancellation point, bypasses other interposers and
 * leaves errno alone. Failure is a negative errno.
 */
#ifndef WAYBACK_SYS_H
#define WAYBACK_SYS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <time.h>

#include "cpu.h"
#include "environment.h"
#include "format.h"
#include "text.h"

/* False where sys_run_in_child would harm the process, or its child would not share memory. */
bool sys_may_run_in_child(void);

#define SYS_PAD_(n, a, b, c, d, e, f, ...)                                                         \
    sys_call6(n, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
/* SYS(openat, dirfd, path, flags) */
#define SYS(name, ...) SYS_PAD_(SYS_##name, ##__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

enum {
    SYMLINK_LIMIT = 40 /* links that one lookup may follow, as in the kernel */
};

/* For the signal sets that the raw calls take. */
#define SIGNAL_BIT(signal) (UINT64_C(1) << ((signal)-1))

struct file_info {
    struct file_state state;
    uint64_t device;
    uint64_t inode;
    uint64_t mount; /* 0 where the kernel does not say */
    uint64_t allocated;
    int64_t changed; /* its ctime, also if it is a directory */
    bool frozen;     /* immutable or append-only */
};

static inline bool file_is_same(const struct file_info *left, const struct file_info *right)
{
    return left->inode == right->inode && left->device == right->device;
}

bool error_is_about_path(long error);     /* so any other call on that path would meet it too */
const char *error_description(int error); /* of a negative errno; never NULL */

/* `flags` are AT_* flags. Both clear `info` on failure. */
int sys_stat(int dirfd, const char *path, int flags, struct file_info *info);
int sys_stat_deep(const char *path, struct file_info *info); /* as lstat, also past PATH_MAX */
int sys_stat_fd(int fd, struct file_info *info);

uint32_t sys_file_system(int fd); /* its magic number, or 0 */

/* Adds O_CLOEXEC, and takes paths beyond PATH_MAX. Even with O_NONBLOCK it waits out a short lease.
 */
int sys_open(int dirfd, const char *path, int flags, mode_t mode);
void sys_close(int fd); /* ignores a negative one */

ssize_t sys_read_at(int fd, void *buffer, size_t length, uint64_t offset); /* short only at EOF */
int sys_write_at(int fd, const void *buffer, size_t length, uint64_t offset);

/* True only if no one else has the file open: for writing (F_RDLCK), or at all (F_WRLCK). */
bool sys_is_unopened(int fd, int lease_type);

/*
 * Finds the next stretch that is not a hole, from `*start` up to `limit`, widened to whole
 * BLOB_BLOCKs where those bounds allow. Moves the cursor.
 */
bool sys_next_data(int fd, uint64_t *start, uint64_t *end, uint64_t limit);

/* Copies all but the holes, to the same offsets. -ENODATA if `from` ends within its data. */
int sys_copy_sparse(int from, int to, uint64_t length);
int sys_copy_times(int from, int to);
/* Copies a file with its times, for this user alone. It takes the new name whole, or not at all. */
int sys_copy_file(int from_dirfd, const char *path, int to_dirfd, const char *name);

enum {
    FD_PATH_CAPACITY = 48
};
void sys_fd_path(char out[FD_PATH_CAPACITY], int fd); /* the descriptor's name in /proc */

/* The absolute path of an open directory, of any depth. Returns its length. */
ssize_t sys_directory_path(int fd, char out[PATH_CAPACITY]);

/* Hidden entries must not show in a directory's mtime: note it before, and put it back after. */
struct timespec directory_mtime(int fd);
void directory_restore_mtime(int fd, struct timespec mtime);

int sys_sync_directory(int fd); /* makes the names in it durable; `fd` may be O_PATH */
void sys_sync_ancestry(int fd); /* the same, and for each directory above it on its file system */

/* -EEXIST if the new name is taken. Atomic only where the file system takes flags. */
int sys_rename_if_free(int from, const char *name, int to, const char *new_name);

/* Makes a directory for this user alone, whatever the umask. */
int sys_make_private_directory(int dirfd, const char *name);
/* Opens a directory with O_PATH and `flags`, and makes it so first if need be. */
int sys_ensure_directory(int dirfd, const char *name, int flags);
/* The same for each part of `path` beneath `dirfd`, or the root for AT_FDCWD. It cuts `path` up. */
int sys_ensure_path(int dirfd, char *path, int flags);

/* Removes all that it can, and follows no link. It recurses. */
void sys_empty_directory(int dirfd, const char *name);

/* Finds the name under which a directory holds a file. */
int sys_find_name(int dirfd, const struct file_info *file, char out[NAME_CAPACITY]);

/* Calls `visit` for each entry but . and .., until it returns non-zero; returns that. */
typedef int sys_entry_visitor(void *context, const char *name, unsigned char type);
int sys_list(int dirfd, sys_entry_visitor *visit, void *context);
int sys_list_at(int dirfd, const char *path, sys_entry_visitor *visit, void *context);

int64_t sys_now(void);
int64_t sys_clock(clockid_t clock);
/* Names the clock_gettime to use, for a host that may have interposed its own. */
void sys_use_clock(int (*reader)(clockid_t, struct timespec *));
void sys_sleep(int64_t nanoseconds);

/* Whether `now` is at most `limit` after `time`. Not if the clock has been set back. */
static inline bool time_is_within(int64_t time, int64_t now, int64_t limit)
{
    return (uint64_t)(now - time) <= (uint64_t)limit;
}

char sys_process_state(pid_t pid); /* as in ps; 0 if there is no such process */
bool sys_kernel_is_at_least(unsigned major, unsigned minor);

#endif
