/*
 * A save lasts from open to close, so we hold a duplicate for that long and no longer: it would
 * keep the file's locks, and make exec fail with ETXTBSY.
 *
 * A container may forbid pidfd_getfd. A descriptor of ours is then only a *handle*: the same file,
 * opened with O_PATH through /proc, where its flags and cursor can be read too.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/kcmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/run/supervisor/client.h"
#include "sys.h"

static bool can_duplicate;

void descriptors_start(pid_t program)
{
    /* An impossible number: the kernel checks our right to ask before it looks. */
    int pidfd = (int)SYS(pidfd_open, program, 0);
    can_duplicate = SYS(pidfd_getfd, pidfd, INT_MAX, 0) == -EBADF;
    sys_close(pidfd);
}

bool descriptors_are_handles(void)
{
    return !can_duplicate;
}

int descriptor_reopen(pid_t pid, int number, int flags)
{
    char path[PROC_PATH_CAPACITY];
    snprintf(path, sizeof path, "/proc/%d/fd/%d", pid, number);
    int fd = sys_open(AT_FDCWD, path, flags, 0);
    return fd == -ENOENT ? -EBADF : fd;
}

struct descriptor_state descriptor_state(pid_t pid, int number)
{
    char name[PROC_PATH_CAPACITY];
    snprintf(name, sizeof name, "fdinfo/%d", number);
    char *text = proc_read(pid, name, NULL);
    struct descriptor_state state = {.flags = (int)proc_number(text, "flags:", 8),
                                     .cursor = proc_number(text, "pos:", 10)};
    free(text);
    return state;
}

int client_take_descriptor(const struct client *client, int number)
{
    if (can_duplicate)
        return (int)SYS(pidfd_getfd, client->pidfd, number, 0);
    return descriptor_reopen(client->pid, number, O_PATH);
}

void descriptor_close(int fd)
{
    capture_closing((unsigned)fd, (unsigned)fd);
    close(fd);
}

void client_hold(struct client *client, int number, int fd)
{
    client_release(client, (unsigned)number, (unsigned)number);
    ARRAY_PUSH(client->held, client->held_count, ((struct held){number, fd, fcntl(fd, F_GETFL)}));
}

void client_release(struct client *client, unsigned first, unsigned last)
{
    for (size_t i = client->held_count; i-- > 0;) {
        struct held *held = &client->held[i];
        if ((unsigned)held->number < first || (unsigned)held->number > last)
            continue;
        client_activate(client);
        descriptor_close(held->fd);
        *held = client->held[--client->held_count];
    }
}

static bool is_same_file(const struct client *client, const struct held *held)
{
    struct file_info ours, theirs;
    int fd = descriptor_reopen(client->pid, held->number, O_PATH);
    bool is_same = sys_stat_fd(fd, &theirs) == 0 && sys_stat_fd(held->fd, &ours) == 0 &&
                   file_is_same(&ours, &theirs);
    sys_close(fd);
    return is_same;
}

/* Another thread may have closed and reused the number since we last looked. */
static bool is_current(const struct client *client, struct held *held)
{
    static pid_t self;
    self = self ? self : getpid();
    if (!can_duplicate)
        return is_same_file(client, held);
    if (SYS(kcmp, self, client->pid, KCMP_FILE, held->fd, held->number) != 0)
        return false;
    int flags = fcntl(held->fd, F_GETFL);
    if (flags != held->flags)
        capture_descriptor_changed(held->fd);
    held->flags = flags;
    return true;
}

int client_descriptor(struct client *client, int number, bool *is_held)
{
    *is_held = true;
    for (size_t i = 0; i < client->held_count; i++)
        if (client->held[i].number == number && is_current(client, &client->held[i]))
            return client->held[i].fd;
    int fd = client_take_descriptor(client, number);
    *is_held = fd >= 0 && capture_is_versioned(fd);
    if (*is_held) {
        capture_descriptor_changed(fd);
        client_hold(client, number, fd);
    }
    return fd;
}
