/* The ioctls that change files. */
#include <stdarg.h>
#include <sys/ioctl.h>

#include "ioctls.h"
#include "shim/hooks/families.h"
#include "shim/hooks/process/process.h"

int hook_unsaved(struct call *call, const char *reason)
{
    long result = call_forward(call);
    if (result >= 0 && hooks_active())
        process_report_unseen(reason);
    return (int)to_libc(result);
}

int hook_ioctl(struct call *call, int fd, unsigned request, const void *address)
{
    const struct ioctl_kind *kind = ioctl_kind_of(request);
    if (!kind || !hooks_active() || descriptor_is_ours(fd))
        return (int)hook_use_descriptor(call, fd);
    if (ioctl_why_unsaved(kind))
        return hook_unsaved(call, ioctl_why_unsaved(kind));
    union ioctl_argument argument = {.range.src_fd = (int)(long)address};
    if (kind->size && !host_memory_read(&argument, address, kind->size))
        return (int)to_libc(call_forward(call));
    return (int)to_libc(CAPTURED(call, capture_ioctl, fd, kind, &argument, WRITE_AT_CURSOR));
}

EXPORT int ioctl(int fd, unsigned long request, ...)
{
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    return hook_ioctl(CALL(ioctl, fd, request, argument), fd, (unsigned)request, argument);
}
