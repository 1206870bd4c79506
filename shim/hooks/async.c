/*
 * Asynchronous writes. libc makes them in a thread of its own, where no hook sees them, so we make
 * those to versioned files at once: a request may always be complete as soon as it is queued.
 */
#include <aio.h>
#include <linux/aio_abi.h>
#include <stdlib.h>
#include <unistd.h>

#include "shim/hooks/families.h"

typedef int list_submitter(int mode, struct aiocb *const list[], int count, struct sigevent *event);

/* The arguments of io_submit. */
enum {
    SUBMIT_COUNT = 1,
    SUBMIT_LIST = 2,
};

static bool is_ours_to_write(const struct aiocb *request)
{
    return request->aio_reqprio >= 0 && request->aio_reqprio <= AIO_PRIO_DELTA_MAX &&
           descriptor_is_watched(request->aio_fildes);
}

/* libc sends the notice for an empty list straight away, just as it would for a request. */
static void notify(struct sigevent *event)
{
    struct aiocb *const nothing[] = {NULL};
    if (event->sigev_notify != SIGEV_NONE)
        NEXT(lio_listio)(LIO_NOWAIT, nothing, 1, event);
}

static bool write_now(struct aiocb *request, bool notifies)
{
    int saved_errno = errno;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    struct sigevent event = request->aio_sigevent;
    int fd = request->aio_fildes;
    const void *bytes = (const void *)request->aio_buf;
    ssize_t written =
        hook_write(CALL(pwrite, fd, bytes, request->aio_nbytes, request->aio_offset), fd, bytes,
                   request->aio_nbytes, explicit_offset(request->aio_offset));
    request->__return_value = written;
    __atomic_store_n(&request->__error_code, written < 0 ? errno : 0, __ATOMIC_RELEASE);
    if (notifies)
        notify(&event);
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved_errno;
    return written >= 0;
}

EXPORT int aio_write(struct aiocb *request)
{
    if (!is_ours_to_write(request))
        return NEXT(aio_write)(request);
    request->aio_lio_opcode = LIO_WRITE;
    write_now(request, true);
    return 0;
}
EXPORT_ALIAS(aio_write64, aio_write);

static int submit_list(list_submitter *next, bool notifies_each, int mode,
                       struct aiocb *const list[], int count, struct sigevent *event)
{
    if (count <= 0 || (mode != LIO_WAIT && mode != LIO_NOWAIT))
        return next(mode, list, count, event);
    struct aiocb *others[count]; /* libc too keeps an array of this length on the stack */
    bool all_written = true;
    for (int i = 0; i < count; i++) {
        bool is_ours = list[i] && list[i]->aio_lio_opcode == LIO_WRITE && is_ours_to_write(list[i]);
        others[i] = is_ours ? NULL : list[i];
        if (is_ours && !write_now(list[i], notifies_each))
            all_written = false;
    }
    int result = next(mode, others, count, event);
    return result == 0 && mode == LIO_WAIT && !all_written ? (int)to_libc(-EIO) : result;
}

EXPORT list_submitter submit_notifying_each, submit_notifying_once;

int submit_notifying_each(int mode, struct aiocb *const list[], int count, struct sigevent *event)
{
    return submit_list(NEXT(lio_listio), true, mode, list, count, event);
}
EXPORT_ALSO_AS(submit_notifying_each, "lio_listio@" CPU_OLD_VERSION("GLIBC_2.4"));
EXPORT_ALSO_AS(submit_notifying_each, "lio_listio64@" CPU_OLD_VERSION("GLIBC_2.4"));
EXPORT_ALSO_AS(submit_notifying_each, "lio_listio64@@GLIBC_2.34");
EXPORT_VERSION(submit_notifying_each, "lio_listio@@GLIBC_2.34");

#if CPU_HAS_OLD_LIBC
int submit_notifying_once(int mode, struct aiocb *const list[], int count, struct sigevent *event)
{
    return submit_list(NEXT_VERSION(lio_listio, "GLIBC_2.2.5"), false, mode, list, count, event);
}
EXPORT_ALSO_AS(submit_notifying_once, "lio_listio64@GLIBC_2.2.5");
EXPORT_VERSION(submit_notifying_once, "lio_listio@GLIBC_2.2.5");
#endif

/* The kernel's own interface, as libaio uses it. `call` submits the one request at `entry`. */
static long submit_one(const struct call *call, struct iocb *const *entry)
{
    struct iocb *address = NULL;
    struct iocb block;
    if (!host_memory_read(&address, entry, sizeof(void *)) ||
        !host_memory_read(&block, address, sizeof block) ||
        (block.aio_lio_opcode != IOCB_CMD_PWRITE && block.aio_lio_opcode != IOCB_CMD_PWRITEV))
        return call_forward(call);
    struct write_request request = {.offset = explicit_offset(block.aio_offset),
                                    .flags = block.aio_rw_flags};
    if (block.aio_lio_opcode == IOCB_CMD_PWRITEV) {
        request.vector = (const struct iovec *)block.aio_buf;
        request.vector_count = (int)block.aio_nbytes;
    } else {
        request.bytes = (const void *)block.aio_buf;
        request.length = block.aio_nbytes;
    }
    struct change change;
    long result = capture_write(&change, (int)block.aio_fildes, &request);
    if (result)
        return result;
    result = call_forward(call);
    capture_finish(&change, result < 0 ? result : CAPTURE_UNKNOWN);
    return result;
}

long hook_submit(struct call *call)
{
    long count = call->arguments[SUBMIT_COUNT];
    struct iocb *const *list = (struct iocb *const *)call->arguments[SUBMIT_LIST];
    if (count <= 0 || !hooks_active())
        return to_libc(call_forward(call));
    call->arguments[SUBMIT_COUNT] = 1;
    for (long done = 0; done < count; done++) {
        call->arguments[SUBMIT_LIST] = (long)(list + done);
        long result = submit_one(call, list + done);
        if (result != 1)
            return done ? done : to_libc(result);
    }
    return count;
}
