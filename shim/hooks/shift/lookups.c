/* Calls that only look at a path. They are hooked for the sake of time-shifted paths alone. */
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "shim/hooks/families.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/shift/shift.h"

/* The fortified forms, and what stat was in programs built before glibc 2.33. */
ssize_t __readlink_chk(const char *path, char *target, size_t size, size_t room);
ssize_t __readlinkat_chk(int dirfd, const char *path, char *target, size_t size, size_t room);
char *__realpath_chk(const char *path, char *resolved, size_t room);
int __xstat(int version, const char *path, struct stat *status);
int __lxstat(int version, const char *path, struct stat *status);
int __fxstat(int version, int fd, struct stat *status);
int __fxstatat(int version, int dirfd, const char *path, struct stat *status, int flags);

static __attribute__((noinline)) long retry_in_past(struct call *call, int dirfd, const char *path,
                                                    int flags, enum shift_purpose purpose,
                                                    int saved_errno)
{
    const char *past = shift_find(dirfd, path, flags, purpose);
    if (!past)
        return -errno;
    errno = saved_errno;
    call_replace_path(call, path, past);
    long result = call_forward(call);
    shift_release(past);
    return result;
}

static long look(struct call *call, int dirfd, const char *path, int flags,
                 enum shift_purpose purpose)
{
    int saved_errno = errno;
    long result = call_forward(call);
    if (shift_may_explain(-result))
        result = retry_in_past(call, dirfd, path, flags, purpose, saved_errno);
    return to_libc(result);
}

long hook_look(struct call *call, int dirfd, const char *path, int flags)
{
    if (flags & AT_EMPTY_PATH && descriptor_is_ours(dirfd))
        return to_libc(-EBADF);
    return look(call, dirfd, path, flags, SHIFT_TO_LOOK);
}

int hook_access(struct call *call, int dirfd, const char *path, int mode, int flags)
{
    if (shell_takes_message(path))
        return 0;
    if (!(mode & W_OK))
        return (int)hook_look(call, dirfd, path, flags);
    long result = call_forward(call);
    return (int)to_libc(shift_refuse(result, dirfd, path, flags, SHIFT_TO_CHANGE));
}

int hook_change_directory(struct call *call, const char *path)
{
    long result = path ? look(call, AT_FDCWD, path, 0, SHIFT_TO_READ) : to_libc(call_forward(call));
    if (result == 0)
        shift_note_new_directory();
    return (int)result;
}

EXPORT int chdir(const char *path)
{
    return hook_change_directory(CALL(chdir, path), path);
}

EXPORT int fchdir(int fd)
{
    return hook_change_directory(CALL(fchdir, fd), NULL);
}

EXPORT int stat(const char *path, struct stat *status)
{
    return (int)hook_look(CALL(stat, path, status), AT_FDCWD, path, 0);
}
EXPORT_ALIAS(stat64, stat);

EXPORT int lstat(const char *path, struct stat *status)
{
    return (int)hook_look(CALL(lstat, path, status), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
}
EXPORT_ALIAS(lstat64, lstat);

EXPORT int fstat(int fd, struct stat *status)
{
    return (int)hook_use_descriptor(CALL(fstat, fd, status), fd);
}
EXPORT_ALIAS(fstat64, fstat);

EXPORT int fstatat(int dirfd, const char *path, struct stat *status, int flags)
{
    return (int)hook_look(CALL(fstatat, dirfd, path, status, flags), dirfd, path, flags);
}
EXPORT_ALIAS(fstatat64, fstatat);

EXPORT int statx(int dirfd, const char *path, int flags, unsigned mask, struct statx *status)
{
    return (int)hook_look(CALL(statx, dirfd, path, flags, mask, status), dirfd, path, flags);
}

EXPORT int __xstat(int version, const char *path, struct stat *status)
{
    return (int)hook_look(CALL(__xstat, version, path, status), AT_FDCWD, path, 0);
}
EXPORT_ALIAS(__xstat64, __xstat);

EXPORT int __lxstat(int version, const char *path, struct stat *status)
{
    return (int)hook_look(CALL(__lxstat, version, path, status), AT_FDCWD, path,
                          AT_SYMLINK_NOFOLLOW);
}
EXPORT_ALIAS(__lxstat64, __lxstat);

EXPORT int __fxstat(int version, int fd, struct stat *status)
{
    return (int)hook_use_descriptor(CALL(__fxstat, version, fd, status), fd);
}
EXPORT_ALIAS(__fxstat64, __fxstat);

EXPORT int __fxstatat(int version, int dirfd, const char *path, struct stat *status, int flags)
{
    return (int)hook_look(CALL(__fxstatat, version, dirfd, path, status, flags), dirfd, path,
                          flags);
}
EXPORT_ALIAS(__fxstatat64, __fxstatat);

EXPORT int statfs(const char *path, struct statfs *status)
{
    return (int)hook_look(CALL(statfs, path, status), AT_FDCWD, path, 0);
}
EXPORT_ALIAS(statfs64, statfs);
EXPORT_ALIAS(__statfs, statfs);

EXPORT int statvfs(const char *path, struct statvfs *status)
{
    return (int)hook_look(CALL(statvfs, path, status), AT_FDCWD, path, 0);
}
EXPORT_ALIAS(statvfs64, statvfs);

EXPORT int access(const char *path, int mode)
{
    return hook_access(CALL(access, path, mode), AT_FDCWD, path, mode, 0);
}

EXPORT int euidaccess(const char *path, int mode)
{
    return hook_access(CALL(euidaccess, path, mode), AT_FDCWD, path, mode, 0);
}
EXPORT_ALIAS(eaccess, euidaccess);

EXPORT int faccessat(int dirfd, const char *path, int mode, int flags)
{
    return hook_access(CALL(faccessat, dirfd, path, mode, flags), dirfd, path, mode, flags);
}

EXPORT ssize_t readlink(const char *path, char *target, size_t size)
{
    return hook_look(CALL(readlink, path, target, size), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
}

EXPORT ssize_t readlinkat(int dirfd, const char *path, char *target, size_t size)
{
    return hook_look(CALL(readlinkat, dirfd, path, target, size), dirfd, path, AT_SYMLINK_NOFOLLOW);
}

EXPORT ssize_t __readlink_chk(const char *path, char *target, size_t size, size_t room)
{
    return hook_look(CALL(__readlink_chk, path, target, size, room), AT_FDCWD, path,
                     AT_SYMLINK_NOFOLLOW);
}

EXPORT ssize_t __readlinkat_chk(int dirfd, const char *path, char *target, size_t size, size_t room)
{
    return hook_look(CALL(__readlinkat_chk, dirfd, path, target, size, room), dirfd, path,
                     AT_SYMLINK_NOFOLLOW);
}

EXPORT ssize_t getxattr(const char *path, const char *name, void *value, size_t size)
{
    return hook_look(CALL(getxattr, path, name, value, size), AT_FDCWD, path, 0);
}

EXPORT ssize_t lgetxattr(const char *path, const char *name, void *value, size_t size)
{
    return hook_look(CALL(lgetxattr, path, name, value, size), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
}

EXPORT ssize_t listxattr(const char *path, char *names, size_t size)
{
    return hook_look(CALL(listxattr, path, names, size), AT_FDCWD, path, 0);
}

EXPORT ssize_t llistxattr(const char *path, char *names, size_t size)
{
    return hook_look(CALL(llistxattr, path, names, size), AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
}

EXPORT char *canonicalize_file_name(const char *path)
{
    return OR_IN_THE_PAST(NULL, AT_FDCWD, path, NEXT(canonicalize_file_name)(path));
}

EXPORT char *__realpath_chk(const char *path, char *resolved, size_t room)
{
    return OR_IN_THE_PAST(NULL, AT_FDCWD, path, NEXT(__realpath_chk)(path, resolved, room));
}

EXPORT __typeof__(realpath) realpath_current, realpath_before_2_3;

char *realpath_current(const char *path, char *resolved)
{
    return OR_IN_THE_PAST(NULL, AT_FDCWD, path, NEXT(realpath)(path, resolved));
}
EXPORT_VERSION(realpath_current, "realpath@@" CPU_OLD_VERSION("GLIBC_2.3"));

#if CPU_HAS_OLD_LIBC
char *realpath_before_2_3(const char *path, char *resolved)
{
    __auto_type next = NEXT_VERSION(realpath, "GLIBC_2.2.5");
    return OR_IN_THE_PAST(NULL, AT_FDCWD, path, next(path, resolved));
}
EXPORT_VERSION(realpath_before_2_3, "realpath@GLIBC_2.2.5");
#endif
