/*
 * A save lasts from open to close, so we hold a duplicate for that long and no longer: it would
 * keep the file's locks, and make exec fail with ETXTBSY.
 */
#include <fcntl.h>
#include <linux/kcmp.h>
#include <unistd.h>

#include "capture.h"
#include "cli/base/memory.h"
#include "cli/run/supervisor/client.h"
#include "sys.h"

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

/* Another thread may have closed and reused the number since we last looked. */
static bool is_current(const struct client *client, struct held *held)
{
    static pid_t self;
    self = self ? self : getpid();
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
    int fd = (int)SYS(pidfd_getfd, client->pidfd, number, 0);
    *is_held = fd >= 0 && capture_is_versioned(fd);
    if (*is_held) {
        capture_descriptor_changed(fd);
        client_hold(client, number, fd);
    }
    return fd;
}
