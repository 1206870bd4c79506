/*
 * A save lasts from open to close, so we hold a duplicate for that long and no longer: it would
 * keep the file's locks, and make exec fail with ETXTBSY.
 */
#include <fcntl.h>
#include <linux/kcmp.h>
#include <unistd.h>

#include "capture.h"
#include "cli/supervisor/target.h"
#include "cli/support/memory.h"
#include "sys.h"

void descriptor_close(int fd)
{
    capture_closing((unsigned)fd, (unsigned)fd);
    close(fd);
}

void target_hold(struct target *target, int number, int fd)
{
    target_release(target, (unsigned)number, (unsigned)number);
    ARRAY_PUSH(target->held, target->held_count, ((struct held){number, fd, fcntl(fd, F_GETFL)}));
}

void target_release(struct target *target, unsigned first, unsigned last)
{
    for (size_t i = target->held_count; i-- > 0;) {
        struct held *held = &target->held[i];
        if ((unsigned)held->number < first || (unsigned)held->number > last)
            continue;
        target_activate(target);
        descriptor_close(held->fd);
        *held = target->held[--target->held_count];
    }
}

/* Another thread may have closed and reused the number since we last looked. */
static bool is_current(const struct target *target, struct held *held)
{
    static pid_t self;
    self = self ? self : getpid();
    if (SYS(kcmp, self, target->pid, KCMP_FILE, held->fd, held->number) != 0)
        return false;
    int flags = fcntl(held->fd, F_GETFL);
    if (flags != held->flags)
        capture_descriptor_changed(held->fd);
    held->flags = flags;
    return true;
}

int target_descriptor(struct target *target, int number, bool *is_held)
{
    *is_held = true;
    for (size_t i = 0; i < target->held_count; i++)
        if (target->held[i].number == number && is_current(target, &target->held[i]))
            return target->held[i].fd;
    int fd = (int)SYS(pidfd_getfd, target->pidfd, number, 0);
    *is_held = fd >= 0 && capture_watches(fd);
    if (*is_held) {
        capture_descriptor_changed(fd);
        target_hold(target, number, fd);
    }
    return fd;
}
