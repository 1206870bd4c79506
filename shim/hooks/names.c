/* Calls that make, remove and move names. */
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "shim/hooks/families.h"
#include "shim/hooks/shift/shift.h"

/* What mknod was in programs built before glibc 2.33. */
int __xmknod(int version, const char *path, mode_t mode, dev_t *device);
int __xmknodat(int version, int dirfd, const char *path, mode_t mode, dev_t *device);

int hook_create(struct call *call, int dirfd, const char *path, mode_t type)
{
    long result = CAPTURED(call, capture_create, dirfd, path, type);
    return (int)to_libc(shift_refuse(result, dirfd, path, AT_SYMLINK_NOFOLLOW, SHIFT_TO_CREATE));
}

int hook_make_node(struct call *call, int dirfd, const char *path, mode_t mode)
{
    return hook_create(call, dirfd, path, mode & S_IFMT ? mode & S_IFMT : S_IFREG);
}

/* The call may have failed on its first path without reading this one. */
static int refuse_second(long result, int dirfd, const char *path, enum shift_purpose purpose)
{
    if (shift_may_explain(-result) && host_path_is_readable(path))
        result = shift_refuse(result, dirfd, path, AT_SYMLINK_NOFOLLOW, purpose);
    return (int)to_libc(result);
}

int hook_symlink(struct call *call, const char *target, int dirfd, const char *path)
{
    bool may_shift = host_path_is_readable(target) && strchr(target, '@');
    const char *pinned =
        may_shift && host_path_is_readable(path) ? shift_pin(target, dirfd, path) : NULL;
    if (pinned)
        call_replace_path(call, target, pinned);
    long result = CAPTURED(call, capture_create, dirfd, path, S_IFLNK);
    shift_release(pinned);
    return refuse_second(result, dirfd, path, SHIFT_TO_CREATE);
}

int hook_bind(struct call *call, const struct sockaddr *address, socklen_t length)
{
    struct {
        struct sockaddr_un address;
        char terminator; /* the path may fill its field */
    } local = {0};
    if (length > sizeof local.address || !host_memory_read(&local.address, address, length) ||
        local.address.sun_family != AF_UNIX || !local.address.sun_path[0])
        return (int)to_libc(call_forward(call));
    return hook_create(call, AT_FDCWD, local.address.sun_path, S_IFSOCK);
}

int hook_remove(struct call *call, int dirfd, const char *path, int flags)
{
    long result = CAPTURED(call, capture_remove, dirfd, path, flags);
    return (int)to_libc(shift_refuse(result, dirfd, path, AT_SYMLINK_NOFOLLOW, SHIFT_TO_CHANGE));
}

int hook_rename(struct call *call, int from_dirfd, const char *from, int to_dirfd, const char *to,
                unsigned flags)
{
    long result = CAPTURED(call, capture_rename, from_dirfd, from, to_dirfd, to, flags);
    result = shift_refuse(result, from_dirfd, from, AT_SYMLINK_NOFOLLOW, SHIFT_TO_CHANGE);
    return refuse_second(result, to_dirfd, to,
                         flags & RENAME_EXCHANGE ? SHIFT_TO_CHANGE : SHIFT_TO_CREATE);
}

int hook_link(struct call *call, int from_dirfd, const char *from, int to_dirfd, const char *to,
              int flags)
{
    long result = CAPTURED(call, capture_link, from_dirfd, from, to_dirfd, to, flags);
    result = shift_refuse(result, from_dirfd, from,
                          flags & AT_SYMLINK_FOLLOW ? 0 : AT_SYMLINK_NOFOLLOW, SHIFT_TO_CHANGE);
    return refuse_second(result, to_dirfd, to, SHIFT_TO_CREATE);
}

EXPORT int mkdir(const char *path, mode_t mode)
{
    return hook_create(CALL(mkdir, path, mode), AT_FDCWD, path, S_IFDIR);
}

EXPORT int mkdirat(int dirfd, const char *path, mode_t mode)
{
    return hook_create(CALL(mkdirat, dirfd, path, mode), dirfd, path, S_IFDIR);
}

EXPORT int mkfifo(const char *path, mode_t mode)
{
    return hook_create(CALL(mkfifo, path, mode), AT_FDCWD, path, S_IFIFO);
}

EXPORT int mkfifoat(int dirfd, const char *path, mode_t mode)
{
    return hook_create(CALL(mkfifoat, dirfd, path, mode), dirfd, path, S_IFIFO);
}

EXPORT int mknod(const char *path, mode_t mode, dev_t device)
{
    return hook_make_node(CALL(mknod, path, mode, device), AT_FDCWD, path, mode);
}

EXPORT int mknodat(int dirfd, const char *path, mode_t mode, dev_t device)
{
    return hook_make_node(CALL(mknodat, dirfd, path, mode, device), dirfd, path, mode);
}

EXPORT int __xmknod(int version, const char *path, mode_t mode, dev_t *device)
{
    return hook_make_node(CALL(__xmknod, version, path, mode, device), AT_FDCWD, path, mode);
}

EXPORT int __xmknodat(int version, int dirfd, const char *path, mode_t mode, dev_t *device)
{
    return hook_make_node(CALL(__xmknodat, version, dirfd, path, mode, device), dirfd, path, mode);
}

EXPORT int symlink(const char *target, const char *path)
{
    return hook_symlink(CALL(symlink, target, path), target, AT_FDCWD, path);
}

EXPORT int symlinkat(const char *target, int dirfd, const char *path)
{
    return hook_symlink(CALL(symlinkat, target, dirfd, path), target, dirfd, path);
}

EXPORT int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t length)
{
    return hook_bind(CALL(bind, fd, address.__sockaddr__, length), address.__sockaddr__, length);
}

EXPORT int unlink(const char *path)
{
    return hook_remove(CALL(unlink, path), AT_FDCWD, path, 0);
}

EXPORT int unlinkat(int dirfd, const char *path, int flags)
{
    return hook_remove(CALL(unlinkat, dirfd, path, flags), dirfd, path, flags);
}

EXPORT int rmdir(const char *path)
{
    return hook_remove(CALL(rmdir, path), AT_FDCWD, path, AT_REMOVEDIR);
}

EXPORT int remove(const char *path)
{
    int result = hook_remove(CALL(unlink, path), AT_FDCWD, path, 0);
    if (result == 0 || errno != EISDIR)
        return result;
    return hook_remove(CALL(rmdir, path), AT_FDCWD, path, AT_REMOVEDIR);
}

EXPORT int rename(const char *from, const char *to)
{
    return hook_rename(CALL(rename, from, to), AT_FDCWD, from, AT_FDCWD, to, 0);
}

EXPORT int renameat(int from_dirfd, const char *from, int to_dirfd, const char *to)
{
    return hook_rename(CALL(renameat, from_dirfd, from, to_dirfd, to), from_dirfd, from, to_dirfd,
                       to, 0);
}

EXPORT int renameat2(int from_dirfd, const char *from, int to_dirfd, const char *to, unsigned flags)
{
    return hook_rename(CALL(renameat2, from_dirfd, from, to_dirfd, to, flags), from_dirfd, from,
                       to_dirfd, to, flags);
}

EXPORT int link(const char *from, const char *to)
{
    return hook_link(CALL(link, from, to), AT_FDCWD, from, AT_FDCWD, to, 0);
}

EXPORT int linkat(int from_dirfd, const char *from, int to_dirfd, const char *to, int flags)
{
    return hook_link(CALL(linkat, from_dirfd, from, to_dirfd, to, flags), from_dirfd, from,
                     to_dirfd, to, flags);
}
