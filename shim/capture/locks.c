/* Remembers, erring on the safe side, on which files the process holds POSIX locks. */
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include "shim/capture/descriptor.h"

enum {
    FILTER_BITS = 4096,
    INHERITED_LOOKED_AT = 256,
    POLL_BATCH = 32,
};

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
    if (sys_stat_fd(fd, &file) || filter_has(&file))
        return;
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

/* Locks survive exec, so the program before this one may have taken some. */
static __attribute__((noinline)) void look_for_inherited_locks(uint64_t limit)
{
    bool found_any = true;
    for (int first = 0; first < INHERITED_LOOKED_AT && found_any; first += POLL_BATCH) {
        struct pollfd batch[POLL_BATCH];
        int count = limit < POLL_BATCH ? (int)limit : POLL_BATCH;
        for (int i = 0; i < count; i++)
            batch[i] = (struct pollfd){.fd = first + i};
        SYS(poll, batch, count, 0);
        found_any = false;
        for (int i = 0; i < count; i++) {
            if (batch[i].revents & POLLNVAL)
                continue;
            note_if_locked(first + i);
            found_any |= i >= POLL_BATCH / 2;
        }
    }
}

bool file_may_be_locked(struct context *context, const struct file_info *file)
{
    if (!context->has_looked_for_locks && !context->writer.is_isolated) {
        look_for_inherited_locks(context->writer.descriptor_limit);
        context->has_looked_for_locks = true;
    }
    return filter_has(file);
}
