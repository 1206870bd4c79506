/*
 * Time-shifted paths: NAME@WHEN, NAME@ and NAME/vN.
 *
 * They are looked for only after a call has failed, so a real name always wins. The CLI rebuilds
 * what was asked for in a cache, and the call is made again there. The capture layer refuses
 * changes inside that cache, which keeps the past read-only after a chdir and through descriptors.
 *
 * All of this is async-signal-safe. `flags` may hold AT_SYMLINK_NOFOLLOW.
 */
#ifndef WAYBACK_SHIFT_H
#define WAYBACK_SHIFT_H

#include <errno.h>
#include <limits.h>
#include <stdbool.h>

enum shift_purpose {
    SHIFT_TO_LOOK,   /* stat and its kin */
    SHIFT_TO_READ,   /* open, chdir, exec */
    SHIFT_TO_CHANGE, /* only asks whether the path is in the past */
    SHIFT_TO_CREATE, /* the same, where the last name is to be made */
    SHIFT_TO_PIN,    /* asks for a fixed WHEN that means the same */
};

static inline bool shift_may_explain(long error)
{
    return error == ENOENT || error == ENOTDIR;
}

/*
 * After a call on `path` failed with errno: the real path to try instead, to be passed to
 * shift_release. If NULL, errno is the error to report.
 */
const char *shift_find(int dirfd, const char *path, int flags, enum shift_purpose purpose);
void shift_release(const char *found); /* keeps errno; ignores NULL */

/* Evaluates `attempt`; and if that gives `failure`, once more with the variable `path` shifted. */
#define OR_IN_THE_PAST(failure, dirfd, path, attempt)                                              \
    ({                                                                                             \
        int errno_before_ = errno;                                                                 \
        __auto_type outcome_ = (attempt);                                                          \
        if (outcome_ == (failure) && ((path) = shift_find(dirfd, path, 0, SHIFT_TO_READ))) {       \
            errno = errno_before_;                                                                 \
            outcome_ = (attempt);                                                                  \
            shift_release(path);                                                                   \
        }                                                                                          \
        outcome_;                                                                                  \
    })

/* Turns the negative errno of a failed change into -EROFS, if `path` is in the past. */
long shift_refuse(long result, int dirfd, const char *path, int flags, enum shift_purpose purpose);

/*
 * For exec and spawn, after the real call failed with `error`. True if `path` names something in
 * the past: `out` is then the real path to try instead. Keeps errno, and is safe in a vfork child.
 */
bool shift_executable(int dirfd, const char *path, int error, char out[PATH_MAX]);

/* A new link's `target`, which has an @, with a relative WHEN made fixed; or NULL. Keeps errno. */
const char *shift_pin(const char *target, int dirfd, const char *path);

/* True, once, if the host believes that `path` exists only because we just showed it the past. */
bool shift_misled(const char *path);

/* If `name` stands in for an entry that is not built, cuts it to that entry's name. */
bool shift_reveal(char *name);

void shift_note_new_directory(void);

#endif
