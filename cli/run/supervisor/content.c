/* Calls that change a file's bytes. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/run/supervisor/stopped_call.h"
#include "ioctls.h"
#include "sys.h"

enum {
    BUFFER_CAPACITY = 32 << 20, /* a longer write is the program's own to make */
    BUFFER_KEPT = 1 << 20,
    DIRECT_ALIGNMENT = 512,
};

/* Only the program itself can be stopped by its limit, and get the signal. */
static void heed_size_limit(struct stopped_call *call)
{
    struct rlimit limit;
    if (prlimit(call->client->pid, RLIMIT_FSIZE, NULL, &limit) != 0 ||
        limit.rlim_cur != RLIM_INFINITY)
        call->must_be_its_own = true;
}

static char *write_buffer(void)
{
    static char *buffer;
    if (!buffer)
        buffer = mmap(NULL, BUFFER_CAPACITY, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return buffer == MAP_FAILED ? NULL : buffer;
}

/* Every form of write becomes a pwritev2 of one buffer. */
static void write_parts(struct stopped_call *call, int fd, const struct iovec *parts, size_t count)
{
    argument_number offset = call->rule->offset;
    struct write_request request = {.offset =
                                        offset ? call_argument(call, offset) : WRITE_AT_CURSOR,
                                    .flags = call_flags(call)};
    if (offset && request.offset < (call->number == SYS_pwritev2 ? WRITE_AT_CURSOR : 0))
        return;
    if (request.offset == WRITE_AT_CURSOR)
        request.offset = call->state.cursor;
    bool is_aligned = true;
    for (size_t i = 0; i < count; i++) {
        if (__builtin_add_overflow(request.length, parts[i].iov_len, &request.length))
            return;
        is_aligned = is_aligned && (uintptr_t)parts[i].iov_base % DIRECT_ALIGNMENT == 0;
    }
    struct iovec whole = {write_buffer(), request.length};
    if (whole.iov_base && request.length <= BUFFER_CAPACITY &&
        process_vm_readv(call->thread, &whole, 1, parts, count, 0) == (ssize_t)request.length)
        request.bytes = whole.iov_base;
    if (!request.bytes || (!is_aligned && (call->state.flags & O_DIRECT)))
        call->must_be_its_own = true;
    heed_size_limit(call);
    call->number = SYS_pwritev2;
    memcpy(call->local, (long[]){fd, (long)&whole, 1, request.offset, 0, request.flags},
           sizeof call->local);
    call_conclude(call, capture_write(&call->change, fd, &request));
    if (whole.iov_base && request.length > BUFFER_KEPT)
        madvise(whole.iov_base, BUFFER_CAPACITY, MADV_DONTNEED);
}

/* write(fd, bytes, length), and pwrite */
void serve_write(struct stopped_call *call)
{
    int fd = call_watched_descriptor(call);
    struct iovec part = {(void *)call_argument(call, 2), (size_t)call_argument(call, 3)};
    if (fd >= 0)
        write_parts(call, fd, &part, 1);
}

/* writev(fd, parts, count), and its kin */
void serve_write_vector(struct stopped_call *call)
{
    int fd = call_watched_descriptor(call);
    size_t count = (size_t)call_argument(call, 3);
    const struct iovec *parts =
        fd >= 0 && count <= IOV_MAX ? call_copy(call, 2, count * sizeof *parts) : NULL;
    if (parts)
        write_parts(call, fd, parts, count);
}

/* False for a bad pointer. A null one stands for the cursor. */
static bool copy_offset(struct stopped_call *call, argument_number argument, int64_t **offset)
{
    *offset = call_argument(call, argument) ? call_copy(call, argument, sizeof **offset) : NULL;
    return *offset ? **offset >= 0 : !call_argument(call, argument);
}

/* sendfile(to, from, &offset, length); splice or copy_file_range(from, &at, to, &at, length) */
void serve_copy(struct stopped_call *call)
{
    const struct rule *rule = call->rule;
    int fd = call_watched_descriptor(call);
    int source = fd >= 0 ? call_descriptor(call, rule->second.fd) : -1;
    int64_t *from, *to;
    struct file_info file;
    if (source < 0 || sys_stat_fd(source, &file) != 0 || !copy_offset(call, rule->data, &from) ||
        !copy_offset(call, rule->offset, &to))
        return;
    argument_number length = call->number == SYS_sendfile ? 4 : 5;
    struct write_request request = {.offset = to ? *to : call->state.cursor,
                                    .length = (uint64_t)call_argument(call, length)};
    /* A pipe or a socket could keep us waiting, and any copy gives up when it is watched. */
    heed_size_limit(call);
    if (!S_ISREG(file.state.mode) || !file.state.size || !call_can_stand_in(call))
        call->must_be_its_own = true;
    call->may_wait = call->must_be_its_own;
    if (!call->must_be_its_own) {
        uint64_t start = (uint64_t)(from ? *from : lseek(source, 0, SEEK_CUR));
        uint64_t left = start < file.state.size ? file.state.size - start : 0;
        request.length = request.length < left ? request.length : left;
        call->local[length - 1] = (long)request.length;
    }
    long result;
    if (!call_perform(call, capture_write(&call->change, fd, &request), &result))
        return;
    if (from)
        call_write(call, call_argument(call, rule->data), from, sizeof *from);
    if (to)
        call_write(call, call_argument(call, rule->offset), to, sizeof *to);
    call_answer(call, result);
}

/* truncate(path, length), or ftruncate(fd, length) */
void serve_truncate(struct stopped_call *call)
{
    const struct place *place = call->places;
    int64_t length = call_argument(call, 2);
    int fd = call->rule->place.fd ? call_watched_descriptor(call) : -1;
    heed_size_limit(call);
    if (fd >= 0)
        call_conclude(call, capture_truncate(&call->change, fd, length));
    else if (call->rule->place.path && call_is_recorded(call) &&
             call_add_place(call, call->rule->place, REACH_TARGET))
        call_conclude(call,
                      capture_truncate_path(&call->change, place->dirfd, place->path, length));
}

/* fallocate(fd, mode, offset, length) */
void serve_allocate(struct stopped_call *call)
{
    int fd = call_watched_descriptor(call);
    heed_size_limit(call);
    if (fd >= 0)
        call_conclude(call, capture_allocate(&call->change, fd, (int)call_argument(call, 2),
                                             call_argument(call, 3), call_argument(call, 4)));
}

/* Makes the source of a clone ours. */
static bool borrow_source(struct stopped_call *call, struct file_clone_range *range)
{
    call->arguments[2] = range->src_fd; /* where call_descriptor can find it */
    range->src_fd = call_descriptor(call, 3);
    return range->src_fd >= 0;
}

/* A directory has flags too, and is never watched. */
static int descriptor_for_flags(struct stopped_call *call)
{
    call->must_be_its_own = true;
    return call_is_recorded(call) ? call_descriptor(call, 1) : -1;
}

/* ioctl(fd, request, &argument) */
void serve_ioctl(struct stopped_call *call)
{
    const struct ioctl_kind *kind = ioctl_kind_of((uint32_t)call_argument(call, 2));
    if (ioctl_why_unsaved(kind)) {
        client_report_unseen(call->client, ioctl_why_unsaved(kind));
        return;
    }
    int fd = kind->effect == IOCTL_SETS_FLAGS ? descriptor_for_flags(call)
                                              : call_watched_descriptor(call);
    union ioctl_argument argument = {.range.src_fd = (int)call_argument(call, 3)};
    if (fd < 0 || (kind->size && !call_read(call, call_argument(call, 3), &argument, kind->size)))
        return;
    bool clones = kind->effect == IOCTL_CLONES_FILE || kind->effect == IOCTL_CLONES_RANGE;
    if (clones && !borrow_source(call, &argument.range))
        return;
    call->local[2] = kind->size ? (long)&argument : argument.range.src_fd;
    heed_size_limit(call);
    call_conclude(call, capture_ioctl(&call->change, fd, kind, &argument, call->state.cursor));
}
