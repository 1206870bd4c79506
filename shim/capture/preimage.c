/* Opens a file to read its pre-image, without the host losing a lock or seeing a trace. */
#include <fcntl.h>
#include <sys/stat.h>

#include "shim/capture/save.h"

static int open_as_is(const struct context *context, const struct subject *subject)
{
    uid_t user = context->writer.user;
    int flags = O_RDONLY | O_NONBLOCK | O_NOCTTY;
    if (user == 0 || user == subject->info.state.uid)
        flags |= O_NOATIME;
    char link[FD_PATH_CAPACITY];
    sys_fd_path(link, subject->fd);
    int fd = -EPERM;
    for (int attempt = 0; attempt < 2 && (fd == -EPERM || fd == -EWOULDBLOCK); attempt++) {
        fd = subject->fd >= 0 ? sys_open(AT_FDCWD, link, flags, 0) : -ENOENT;
        if (fd == -ENOENT && subject->dir)
            fd = sys_open(subject->dir->fd, subject->name, flags | O_NOFOLLOW, 0);
        /* Someone holds a lease, for which the host's own call would wait too. */
        flags &= fd == -EWOULDBLOCK ? ~O_NONBLOCK : ~O_NOATIME;
    }
    return fd;
}

static int set_mode(const struct subject *subject, mode_t mode)
{
    if (subject->fd >= 0)
        return (int)SYS(fchmod, subject->fd, mode);
    return (int)SYS(fchmodat, subject->dir->fd, subject->name, mode);
}

static int open_unreadable(const struct context *context, const struct subject *subject)
{
    mode_t mode = subject->info.state.mode & ALLPERMS;
    if (subject->info.state.uid != context->writer.user || set_mode(subject, mode | S_IRUSR))
        return -EACCES;
    int fd = open_as_is(context, subject);
    set_mode(subject, mode);
    return fd;
}

int preimage_open(struct context *context, struct subject *subject, bool is_own)
{
    struct writer *writer = &context->writer;
    struct descriptor *descriptor = subject->descriptor;
    if (descriptor && descriptor->preimage_fd >= 0)
        return descriptor->preimage_fd;
    if (descriptor && !is_own && (descriptor->flags & (O_ACCMODE | O_DIRECT | O_PATH)) == O_RDWR)
        return descriptor->fd;
    if (file_may_be_locked(context, &subject->info) &&
        (!writer->is_isolated || writer->isolation_failed))
        return writer->is_isolated ? -EAGAIN : ERROR_NEEDS_ISOLATION;
    int fd = open_as_is(context, subject);
    if (fd == -EACCES)
        fd = open_unreadable(context, subject);
    /* A second change through one descriptor foretells more. */
    if (fd >= 0 && descriptor && descriptor->has_written)
        return descriptor->preimage_fd = writer_keep(writer, fd);
    return fd;
}

void preimage_close(struct subject *subject, int fd)
{
    if (fd != subject->fd && !(subject->descriptor && subject->descriptor->preimage_fd == fd))
        sys_close(fd);
}
