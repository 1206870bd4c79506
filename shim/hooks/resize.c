/* The truncate and fallocate families. */
#include <unistd.h>

#include "shim/hooks/families.h"
#include "shim/hooks/shift/shift.h"

int hook_truncate(struct call *call, int fd, off_t length)
{
    return (int)to_libc(descriptor_is_ours(fd) ? -EBADF
                                               : CAPTURED(call, capture_truncate, fd, length));
}

int hook_truncate_path(struct call *call, const char *path, off_t length)
{
    long result = CAPTURED(call, capture_truncate_path, AT_FDCWD, path, length);
    return (int)to_libc(shift_refuse(result, AT_FDCWD, path, 0, SHIFT_TO_CHANGE));
}

int hook_allocate(struct call *call, int fd, int mode, off_t offset, off_t length)
{
    if (descriptor_is_ours(fd))
        return (int)to_libc(-EBADF);
    return (int)to_libc(CAPTURED(call, capture_allocate, fd, mode, offset, length));
}

EXPORT int ftruncate(int fd, off_t length)
{
    return hook_truncate(CALL(ftruncate, fd, length), fd, length);
}
EXPORT_ALIAS(ftruncate64, ftruncate);

EXPORT int truncate(const char *path, off_t length)
{
    return hook_truncate_path(CALL(truncate, path, length), path, length);
}
EXPORT_ALIAS(truncate64, truncate);

EXPORT int fallocate(int fd, int mode, off_t offset, off_t length)
{
    return hook_allocate(CANCELLABLE_CALL(fallocate, fd, mode, offset, length), fd, mode, offset,
                         length);
}
EXPORT_ALIAS(fallocate64, fallocate);

/* Returns its error, and does not set errno. */
EXPORT int posix_fallocate(int fd, off_t offset, off_t length)
{
    if (descriptor_is_ours(fd))
        return EBADF;
    struct change change = {0};
    int error = hooks_active() ? -capture_allocate(&change, fd, 0, offset, length) : 0;
    if (error)
        return error;
    error = NEXT(posix_fallocate)(fd, offset, length);
    capture_finish(&change, -error);
    return error;
}
EXPORT_ALIAS(posix_fallocate64, posix_fallocate);
