/*
 * Calls that move bytes from one descriptor to another. Programs ask for far more than there is, so
 * the length is first lowered to what the source holds: only that much needs saving.
 */
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim/hooks/families.h"
#include "sys.h"

/* The arguments of splice and copy_file_range. */
enum {
    SOURCE,
    SOURCE_OFFSET,
    TARGET,
    TARGET_OFFSET,
    LENGTH,
    FLAGS,
};

enum {
    SENDFILE_LENGTH = 3
};

struct transfer {
    int source;
    const off_t *source_offset; /* NULL for the cursor */
    int target;
    const off_t *target_offset;
    long *length; /* among the call's arguments */
};

static void lower_length(const struct transfer *transfer, int64_t available)
{
    if (*transfer->length > available)
        *transfer->length = available;
}

/* Returns false if the source is no regular file, so that reading it may wait. */
static bool fit_to_source(const struct transfer *transfer)
{
    struct stat source = {0};
    if (SYS(fstat, transfer->source, &source) || !S_ISREG(source.st_mode))
        return false;
    off_t position = -1;
    if (transfer->source_offset)
        host_memory_read(&position, transfer->source_offset, sizeof position);
    else
        position = SYS(lseek, transfer->source, 0, SEEK_CUR);
    /* Files in /proc have content but no size. */
    if (position >= 0 && source.st_size > 0)
        lower_length(transfer, source.st_size > position ? source.st_size - position : 0);
    return true;
}

static long transfer_saved(struct call *call, const struct transfer *transfer, bool may_wait)
{
    if (*transfer->length == 0)
        return call_forward(call);
    struct write_request request = {.offset = WRITE_AT_CURSOR,
                                    .length = (uint64_t)*transfer->length};
    if (transfer->target_offset &&
        (!host_memory_read(&request.offset, transfer->target_offset, sizeof request.offset) ||
         request.offset < 0))
        return call_forward(call);
    struct change change;
    long result = capture_write(&change, transfer->target, &request);
    if (result)
        return result;
    if (may_wait)
        capture_detach(&change);
    result = call_forward(call);
    capture_finish(&change, result);
    return result;
}

static ssize_t copy(struct call *call, const struct transfer *transfer)
{
    if (!descriptor_is_watched(transfer->target))
        return hook_use_descriptor(call, transfer->target);
    return to_libc(transfer_saved(call, transfer, !fit_to_source(transfer)));
}

static struct transfer transfer_of(struct call *call)
{
    long *given = call->arguments;
    return (struct transfer){(int)given[SOURCE], (const off_t *)given[SOURCE_OFFSET],
                             (int)given[TARGET], (const off_t *)given[TARGET_OFFSET],
                             &given[LENGTH]};
}

ssize_t hook_copy_range(struct call *call)
{
    struct transfer transfer = transfer_of(call);
    return copy(call, &transfer);
}

ssize_t hook_send_file(struct call *call, int target, int source, const off_t *offset)
{
    return copy(
        call, &(struct transfer){source, offset, target, NULL, &call->arguments[SENDFILE_LENGTH]});
}

static bool every_handler_restarts(void)
{
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (NEXT(sigaction)(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL &&
            action.sa_handler != SIG_IGN && !(action.sa_flags & SA_RESTART))
            return false;
    }
    return true;
}

/* Unlike splice, poll is never restarted after a signal. */
static long wait_for_input(int fd)
{
    int saved_errno = errno;
    struct pollfd input = {.fd = fd, .events = POLLIN};
    long result;
    do
        result = from_libc(NEXT(poll)(&input, 1, -1));
    while (result == -EINTR && every_handler_restarts());
    errno = saved_errno;
    return result < 0 ? result : 0;
}

/* Waits before it saves, so that the record has the time of the change. */
ssize_t hook_splice(struct call *call)
{
    struct transfer transfer = transfer_of(call);
    if (!descriptor_is_watched(transfer.target) || *transfer.length == 0 ||
        transfer.source_offset || SYS(fcntl, transfer.source, F_GETPIPE_SZ) < 0)
        return hook_use_descriptor(call, transfer.target);
    long source_flags = SYS(fcntl, transfer.source, F_GETFL);
    bool waits = !(call->arguments[FLAGS] & SPLICE_F_NONBLOCK) && !(source_flags & O_NONBLOCK) &&
                 (source_flags & O_ACCMODE) != O_WRONLY;
    call->arguments[FLAGS] |= SPLICE_F_NONBLOCK;
    for (;;) {
        int available = 0;
        if (SYS(ioctl, transfer.source, FIONREAD, &available) == 0 && available > 0)
            lower_length(&transfer, available);
        long result = transfer_saved(call, &transfer, false);
        if (result != -EAGAIN || !waits || (result = wait_for_input(transfer.source)))
            return to_libc(result);
    }
}

EXPORT ssize_t copy_file_range(int source, off_t *source_offset, int target, off_t *target_offset,
                               size_t length, unsigned flags)
{
    return hook_copy_range(CANCELLABLE_CALL(copy_file_range, source, source_offset, target,
                                            target_offset, length, flags));
}

EXPORT ssize_t sendfile(int target, int source, off_t *offset, size_t length)
{
    return hook_send_file(CALL(sendfile, target, source, offset, length), target, source, offset);
}
EXPORT_ALIAS(sendfile64, sendfile);

EXPORT ssize_t splice(int source, off_t *source_offset, int target, off_t *target_offset,
                      size_t length, unsigned flags)
{
    return hook_splice(
        CANCELLABLE_CALL(splice, source, source_offset, target, target_offset, length, flags));
}
