/* The chmod, chown, utime and extended-attribute families. */
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <unistd.h>
#include <utime.h>

#include "shim/hooks/families.h"
#include "shim/hooks/shift/shift.h"

int hook_attribute(struct call *call, enum record_kind kind, int dirfd, const char *path, int flags)
{
    long result = CAPTURED(call, capture_attribute, kind, dirfd, path, flags);
    return (int)to_libc(shift_refuse(result, dirfd, path, flags, SHIFT_TO_CHANGE));
}

int hook_attribute_fd(struct call *call, enum record_kind kind, int fd)
{
    if (fd < 0 || descriptor_is_ours(fd))
        return (int)hook_use_descriptor(call, fd);
    return (int)to_libc(CAPTURED(call, capture_attribute_of, kind, fd));
}

int hook_times(struct call *call, int dirfd, const char *path, int flags)
{
    return path ? hook_attribute(call, RECORD_UTIME, dirfd, path, flags)
                : hook_attribute_fd(call, RECORD_UTIME, dirfd);
}

EXPORT int chmod(const char *path, mode_t mode)
{
    return hook_attribute(CALL(chmod, path, mode), RECORD_CHMOD, AT_FDCWD, path, 0);
}

EXPORT int lchmod(const char *path, mode_t mode)
{
    return hook_attribute(CALL(lchmod, path, mode), RECORD_CHMOD, AT_FDCWD, path,
                          AT_SYMLINK_NOFOLLOW);
}

EXPORT int fchmod(int fd, mode_t mode)
{
    return hook_attribute_fd(CALL(fchmod, fd, mode), RECORD_CHMOD, fd);
}

EXPORT int fchmodat(int dirfd, const char *path, mode_t mode, int flags)
{
    return hook_attribute(CALL(fchmodat, dirfd, path, mode, flags), RECORD_CHMOD, dirfd, path,
                          flags);
}

EXPORT int chown(const char *path, uid_t owner, gid_t group)
{
    return hook_attribute(CALL(chown, path, owner, group), RECORD_CHOWN, AT_FDCWD, path, 0);
}

EXPORT int lchown(const char *path, uid_t owner, gid_t group)
{
    return hook_attribute(CALL(lchown, path, owner, group), RECORD_CHOWN, AT_FDCWD, path,
                          AT_SYMLINK_NOFOLLOW);
}

EXPORT int fchown(int fd, uid_t owner, gid_t group)
{
    return hook_attribute_fd(CALL(fchown, fd, owner, group), RECORD_CHOWN, fd);
}

EXPORT int fchownat(int dirfd, const char *path, uid_t owner, gid_t group, int flags)
{
    return hook_attribute(CALL(fchownat, dirfd, path, owner, group, flags), RECORD_CHOWN, dirfd,
                          path, flags);
}

EXPORT int utimes(const char *path, const struct timeval times[2])
{
    return hook_attribute(CALL(utimes, path, times), RECORD_UTIME, AT_FDCWD, path, 0);
}

EXPORT int lutimes(const char *path, const struct timeval times[2])
{
    return hook_attribute(CALL(lutimes, path, times), RECORD_UTIME, AT_FDCWD, path,
                          AT_SYMLINK_NOFOLLOW);
}

EXPORT int futimes(int fd, const struct timeval times[2])
{
    return hook_attribute_fd(CALL(futimes, fd, times), RECORD_UTIME, fd);
}

EXPORT int futimesat(int dirfd, const char *path, const struct timeval times[2])
{
    return hook_times(CALL(futimesat, dirfd, path, times), dirfd, path, 0);
}

EXPORT int utime(const char *path, const struct utimbuf *times)
{
    return hook_attribute(CALL(utime, path, times), RECORD_UTIME, AT_FDCWD, path, 0);
}

EXPORT int futimens(int fd, const struct timespec times[2])
{
    return hook_attribute_fd(CALL(futimens, fd, times), RECORD_UTIME, fd);
}

EXPORT int utimensat(int dirfd, const char *path, const struct timespec times[2], int flags)
{
    return hook_attribute(CALL(utimensat, dirfd, path, times, flags), RECORD_UTIME, dirfd, path,
                          flags);
}

EXPORT int setxattr(const char *path, const char *name, const void *value, size_t size, int flags)
{
    return hook_attribute(CALL(setxattr, path, name, value, size, flags), RECORD_XATTR, AT_FDCWD,
                          path, 0);
}

EXPORT int lsetxattr(const char *path, const char *name, const void *value, size_t size, int flags)
{
    return hook_attribute(CALL(lsetxattr, path, name, value, size, flags), RECORD_XATTR, AT_FDCWD,
                          path, AT_SYMLINK_NOFOLLOW);
}

EXPORT int fsetxattr(int fd, const char *name, const void *value, size_t size, int flags)
{
    return hook_attribute_fd(CALL(fsetxattr, fd, name, value, size, flags), RECORD_XATTR, fd);
}

EXPORT int removexattr(const char *path, const char *name)
{
    return hook_attribute(CALL(removexattr, path, name), RECORD_XATTR, AT_FDCWD, path, 0);
}

EXPORT int lremovexattr(const char *path, const char *name)
{
    return hook_attribute(CALL(lremovexattr, path, name), RECORD_XATTR, AT_FDCWD, path,
                          AT_SYMLINK_NOFOLLOW);
}

EXPORT int fremovexattr(int fd, const char *name)
{
    return hook_attribute_fd(CALL(fremovexattr, fd, name), RECORD_XATTR, fd);
}
