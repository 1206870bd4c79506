/* The write family. */
#include <unistd.h>

#include "shim/hooks/families.h"

static ssize_t write_requested(struct call *call, int fd, const struct write_request *request)
{
    return to_libc(descriptor_is_ours(fd) ? -EBADF : CAPTURED(call, capture_write, fd, request));
}

ssize_t hook_write(struct call *call, int fd, const void *bytes, size_t length, int64_t offset)
{
    struct write_request request = {.offset = offset, .length = length, .bytes = bytes};
    return write_requested(call, fd, &request);
}

ssize_t hook_write_vector(struct call *call, int fd, const struct iovec *vector, int count,
                          int64_t offset, int flags)
{
    struct write_request request = {
        .offset = offset, .vector = vector, .vector_count = count, .flags = flags};
    return write_requested(call, fd, &request);
}

EXPORT ssize_t write(int fd, const void *bytes, size_t length)
{
    return hook_write(CANCELLABLE_CALL(write, fd, bytes, length), fd, bytes, length,
                      WRITE_AT_CURSOR);
}
EXPORT_ALIAS(__write, write);

EXPORT ssize_t pwrite(int fd, const void *bytes, size_t length, off_t offset)
{
    return hook_write(CANCELLABLE_CALL(pwrite, fd, bytes, length, offset), fd, bytes, length,
                      explicit_offset(offset));
}
EXPORT_ALIAS(pwrite64, pwrite);
EXPORT_ALIAS(__pwrite64, pwrite);

EXPORT ssize_t writev(int fd, const struct iovec *vector, int count)
{
    return hook_write_vector(CANCELLABLE_CALL(writev, fd, vector, count), fd, vector, count,
                             WRITE_AT_CURSOR, 0);
}

EXPORT ssize_t pwritev(int fd, const struct iovec *vector, int count, off_t offset)
{
    return hook_write_vector(CANCELLABLE_CALL(pwritev, fd, vector, count, offset), fd, vector,
                             count, explicit_offset(offset), 0);
}
EXPORT_ALIAS(pwritev64, pwritev);

EXPORT ssize_t pwritev2(int fd, const struct iovec *vector, int count, off_t offset, int flags)
{
    return hook_write_vector(CANCELLABLE_CALL(pwritev2, fd, vector, count, offset, flags), fd,
                             vector, count, offset, flags);
}
EXPORT_ALIAS(pwritev64v2, pwritev2);
