/*
 * Tells the capture layer what the host does with its descriptors, and keeps the shim's own out of
 * the host's way: they look closed, and they give up their places when the host runs out.
 */
#include <stdarg.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "shim/hooks/families.h"
#include "shim/hooks/stdio_patch.h"

long hook_use_descriptor(struct call *call, int fd)
{
    return to_libc(descriptor_is_ours(fd) ? -EBADF : call_forward(call));
}

static void note_closing(int fd)
{
    if (fd >= 0 && hooks_active())
        capture_closing((unsigned)fd, (unsigned)fd);
}

static int note_new(long fd)
{
    if (fd >= 0 && hooks_active()) {
        capture_descriptor_changed((int)fd);
        stdio_patch_note_descriptor((int)fd);
    }
    return (int)to_libc(fd);
}

static long forward_with_room(const struct call *call)
{
    int saved_errno = errno;
    long result = call_forward(call);
    if (!descriptors_made_room(-result))
        return result;
    errno = saved_errno;
    return call_forward(call);
}

int hook_new_descriptor(struct call *call)
{
    return note_new(forward_with_room(call));
}

int hook_new_pair(struct call *call, const int pair[2])
{
    long result = forward_with_room(call);
    if (result == 0) {
        note_new(pair[0]);
        note_new(pair[1]);
    }
    return (int)to_libc(result);
}

int hook_close(struct call *call, int fd)
{
    if (descriptor_is_ours(fd))
        return (int)to_libc(-EBADF);
    note_closing(fd);
    return (int)to_libc(call_forward(call));
}

int hook_close_range(struct call *call, unsigned first, unsigned last, unsigned flags)
{
    if (first <= last && !(flags & ~CLOSE_RANGE_UNSHARE) && hooks_active())
        capture_closing(first, last);
    return (int)to_libc(call_forward(call));
}

int hook_duplicate(struct call *call, int fd)
{
    return descriptor_is_ours(fd) ? (int)to_libc(-EBADF) : hook_new_descriptor(call);
}

int hook_duplicate_onto(struct call *call, int fd, int target)
{
    if (fd == target || descriptor_is_ours(fd))
        return (int)hook_use_descriptor(call, fd);
    note_closing(target);
    return note_new(call_forward(call));
}

int hook_control(struct call *call, int fd, int command, long argument)
{
    if (!hooks_active() || capture_owns_descriptor(fd))
        return (int)hook_use_descriptor(call, fd);
    if (command == F_DUPFD || command == F_DUPFD_CLOEXEC) {
        if (capture_owns_descriptor((int)argument))
            capture_release();
        return hook_new_descriptor(call);
    }
    if (command == F_SETLK || command == F_SETLKW)
        capture_note_lock(fd);
    /* A lease is refused while the file is open elsewhere, as it may be in the shim. */
    if (command == F_SETLEASE)
        capture_release();
    int result = (int)to_libc(call_forward(call));
    if (command == F_SETFL && result == 0)
        capture_descriptor_changed(fd);
    return result;
}

static void note_received(struct msghdr *message)
{
    for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part; part = CMSG_NXTHDR(message, part)) {
        if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS)
            continue;
        const int *received = (const void *)CMSG_DATA(part);
        for (size_t i = 0; i < (part->cmsg_len - CMSG_LEN(0)) / sizeof *received; i++)
            note_new(received[i]);
    }
}

ssize_t hook_receive(struct call *call, struct msghdr *message)
{
    long result = call_forward(call);
    if (result >= 0)
        note_received(message);
    return to_libc(result);
}

int hook_receive_many(struct call *call, struct mmsghdr *messages)
{
    long count = call_forward(call);
    for (long i = 0; i < count; i++)
        note_received(&messages[i].msg_hdr);
    return (int)to_libc(count);
}

EXPORT int close(int fd)
{
    return hook_close(CANCELLABLE_CALL(close, fd), fd);
}
EXPORT_ALIAS(__close, close);

EXPORT int close_range(unsigned first, unsigned last, int flags)
{
    return hook_close_range(CALL(close_range, first, last, flags), first, last, (unsigned)flags);
}

EXPORT void closefrom(int first)
{
    if (hooks_active())
        capture_closing(first < 0 ? 0 : (unsigned)first, UINT_MAX);
    NEXT(closefrom)(first);
}

EXPORT int dup(int fd)
{
    return hook_duplicate(CALL(dup, fd), fd);
}

EXPORT int dup2(int fd, int target)
{
    return hook_duplicate_onto(CALL(dup2, fd, target), fd, target);
}
EXPORT_ALIAS(__dup2, dup2);

EXPORT int dup3(int fd, int target, int flags)
{
    return hook_duplicate_onto(CALL(dup3, fd, target, flags), fd, target);
}

EXPORT int fcntl(int fd, int command, ...)
{
    va_list rest;
    va_start(rest, command);
    long argument = va_arg(rest, long);
    va_end(rest);
    return hook_control(CALL(fcntl, fd, command, argument), fd, command, argument);
}
EXPORT_ALIAS(fcntl64, fcntl);
EXPORT_ALIAS(__fcntl, fcntl);

EXPORT int lockf(int fd, int command, off_t length)
{
    if ((command == F_LOCK || command == F_TLOCK) && hooks_active())
        capture_note_lock(fd);
    return (int)hook_use_descriptor(CALL(lockf, fd, command, length), fd);
}
EXPORT_ALIAS(lockf64, lockf);

EXPORT ssize_t recvmsg(int fd, struct msghdr *message, int flags)
{
    return hook_receive(CALL(recvmsg, fd, message, flags), message);
}

EXPORT int recvmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags,
                    struct timespec *timeout)
{
    return hook_receive_many(CALL(recvmmsg, fd, messages, count, flags, timeout), messages);
}

EXPORT int pipe(int pair[2])
{
    return hook_new_pair(CALL(pipe, pair), pair);
}
EXPORT_ALIAS(__pipe, pipe);

EXPORT int pipe2(int pair[2], int flags)
{
    return hook_new_pair(CALL(pipe2, pair, flags), pair);
}

EXPORT int socketpair(int domain, int type, int protocol, int pair[2])
{
    return hook_new_pair(CALL(socketpair, domain, type, protocol, pair), pair);
}

EXPORT int socket(int domain, int type, int protocol)
{
    return hook_new_descriptor(CALL(socket, domain, type, protocol));
}

EXPORT int accept(int fd, __SOCKADDR_ARG address, socklen_t *length)
{
    return hook_new_descriptor(CALL(accept, fd, address.__sockaddr__, length));
}

EXPORT int accept4(int fd, __SOCKADDR_ARG address, socklen_t *length, int flags)
{
    return hook_new_descriptor(CALL(accept4, fd, address.__sockaddr__, length, flags));
}

EXPORT int epoll_create(int size)
{
    return hook_new_descriptor(CALL(epoll_create, size));
}

EXPORT int epoll_create1(int flags)
{
    return hook_new_descriptor(CALL(epoll_create1, flags));
}

EXPORT int eventfd(unsigned count, int flags)
{
    return hook_new_descriptor(CALL(eventfd, count, flags));
}

EXPORT int memfd_create(const char *name, unsigned flags)
{
    return hook_new_descriptor(CALL(memfd_create, name, flags));
}

/* New in glibc 2.36. */
EXPORT int take_descriptor(int pidfd, int fd, unsigned flags) __asm__("pidfd_getfd");
int take_descriptor(int pidfd, int fd, unsigned flags)
{
    return hook_new_descriptor(CALL_BY_NUMBER(SYS_pidfd_getfd, pidfd, fd, flags));
}
