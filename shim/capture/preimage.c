#include "shim/capture/preimage.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include "shim/capture/descriptor.h"

/* Remembers, erring on the safe side, on which files the process holds POSIX locks. */

enum {
    FILTER_BITS = 4096,
    INHERITED_LOOKED_AT = 256,
    POLL_BATCH = 32,
    MOST_OPENED_FOR_GOOD = 32,
};

/*
 * Closing any descriptor of a file drops the POSIX locks that the process holds on it. This has a
 * bit, by inode number, for each file that may have one. Bits are shared, and never cleared.
 */
static _Atomic uint64_t locked_files[FILTER_BITS / 64];

static bool filter_has(const struct file_info *file)
{
    uint64_t bit = file->inode % FILTER_BITS;
    return locked_files[bit / 64] >> (bit % 64) & 1;
}

static void filter_add(const struct file_info *file)
{
    uint64_t bit = file->inode % FILTER_BITS;
    locked_files[bit / 64] |= UINT64_C(1) << (bit % 64);
}

void capture_note_lock(int fd)
{
    struct file_info file;
    if (fd < 0 || descriptor_is_marked(fd, MARK_LOCK_NOTED) || sys_stat_fd(fd, &file))
        return;
    if (filter_has(&file)) {
        descriptor_mark(fd, MARK_LOCK_NOTED);
        return;
    }
    filter_add(&file);
    struct context *context = context_peek();
    if (!context || !context->descriptors || !(context = context_enter()))
        return;
    for (struct descriptor *each = context->descriptors; each; each = each->hh.next)
        if (filter_has(&each->file))
            descriptor_close_preimage(context, each);
    context_leave(context);
}

/* An open-file lock conflicts even with the process's own POSIX locks, and so reveals them. */
static void note_if_locked(int fd)
{
    struct flock probe = {.l_type = F_WRLCK};
    struct file_info file;
    if (SYS(fcntl, fd, F_OFD_GETLK, &probe) == 0 && probe.l_type != F_UNLCK &&
        sys_stat_fd(fd, &file) == 0)
        filter_add(&file);
}

/*
 * Locks survive exec, so the program before this one may have taken some. One poll tells which of a
 * batch of descriptors are open, and the search ends at a batch whose upper half has none.
 */
static __attribute__((noinline)) void look_for_inherited_locks(uint64_t limit)
{
    bool found_any = true;
    for (int first = 0; first < INHERITED_LOOKED_AT && found_any; first += POLL_BATCH) {
        struct pollfd batch[POLL_BATCH];
        int count = limit < POLL_BATCH ? (int)limit : POLL_BATCH;
        for (int i = 0; i < count; i++)
            batch[i] = (struct pollfd){.fd = first + i};
        SYS(ppoll, batch, count, &(struct timespec){0});
        found_any = false;
        for (int i = 0; i < count; i++) {
            if (batch[i].revents & POLLNVAL)
                continue;
            note_if_locked(first + i);
            found_any |= i >= POLL_BATCH / 2;
        }
    }
}

static bool file_may_be_locked(struct context *context, const struct file_info *file)
{
    if (!context->has_looked_for_posix_locks && !context->writer.is_isolated) {
        look_for_inherited_locks(context->writer.descriptor_limit);
        context->has_looked_for_posix_locks = true;
    }
    return filter_has(file);
}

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
        /* EWOULDBLOCK means a lease, for which the host's own call would wait too. */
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

/* The owner may write or remove a file without being able to read it, so its mode is lifted. */
static int open_unreadable(const struct context *context, const struct subject *subject)
{
    mode_t mode = subject->info.state.mode & ALLPERMS;
    if (subject->info.state.uid != context->writer.user || set_mode(subject, mode | S_IRUSR))
        return -EACCES;
    int fd = open_as_is(context, subject);
    set_mode(subject, mode);
    return fd;
}

/* Where no child can be had, as under Valgrind, a locked file is opened once and never closed. */
static int opened_for_good[MOST_OPENED_FOR_GOOD];
static size_t opened_for_good_count;

static int open_for_good(const struct context *context, const struct subject *subject)
{
    struct file_info now;
    for (size_t i = 0; i < opened_for_good_count; i++)
        if (sys_stat_fd(opened_for_good[i], &now) == 0 && file_is_same(&now, &subject->info))
            return opened_for_good[i];
    int fd = opened_for_good_count < MOST_OPENED_FOR_GOOD ? open_as_is(context, subject) : -EAGAIN;
    if (fd >= 0)
        opened_for_good[opened_for_good_count++] = fd;
    return fd;
}

static bool is_opened_for_good(int fd)
{
    for (size_t i = 0; i < opened_for_good_count; i++)
        if (opened_for_good[i] == fd)
            return true;
    return false;
}

int preimage_open(struct context *context, struct subject *subject, bool will_seek)
{
    struct writer *writer = &context->writer;
    struct descriptor *descriptor = subject->descriptor;
    int fd = descriptor ? descriptor_readable_fd(descriptor) : -1;
    /* Seeking would move the cursor of the host's descriptor. */
    if (fd >= 0 && !(will_seek && fd == descriptor->fd))
        return fd;
    if (file_may_be_locked(context, &subject->info)) {
        if (!writer->is_isolated)
            return ERROR_NEEDS_ISOLATION;
        if (writer->isolation_failed)
            return open_for_good(context, subject);
    }
    fd = open_as_is(context, subject);
    if (fd == -EACCES)
        fd = open_unreadable(context, subject);
    /* A second change through one descriptor foretells more, so ours is kept. */
    if (fd >= 0 && descriptor && descriptor->has_written) {
        fd = writer_keep(writer, fd);
        descriptor->preimage_fd = fd;
    }
    return fd;
}

void preimage_close(struct subject *subject, int fd)
{
    bool is_kept = subject->descriptor && subject->descriptor->preimage_fd == fd;
    if (fd != subject->fd && !is_kept && !is_opened_for_good(fd))
        sys_close(fd);
}
