/* The lock is on the state directory itself, so that taking it needs no space on the disk. */
#include "cli/logfile/readers.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "layout.h"
#include "sys.h"

/* A collector holds the lock only to swap files. One that holds it for longer has been stopped. */
#define READER_PATIENCE (2 * NANOS_PER_SECOND)

static int lock_fd = -1;
static unsigned depth;

static bool take_lock(int operation, int64_t patience)
{
    const char *state = layout_state_directory(false);
    if (lock_fd < 0 && state)
        lock_fd = sys_open(AT_FDCWD, state, O_RDONLY | O_DIRECTORY, 0);
    int64_t deadline = sys_clock(CLOCK_MONOTONIC) + patience;
    while (lock_fd >= 0 && SYS(flock, lock_fd, operation | LOCK_NB) == -EWOULDBLOCK) {
        if (sys_clock(CLOCK_MONOTONIC) >= deadline)
            return false;
        sys_sleep(READERS_POLL);
    }
    return true;
}

void readers_admit(void)
{
    sys_close(lock_fd);
    lock_fd = -1;
}

void readers_enter(void)
{
    if (depth++ == 0)
        take_lock(LOCK_SH, READER_PATIENCE);
}

void readers_leave(void)
{
    assert(depth > 0);
    if (--depth == 0)
        readers_admit();
}

bool readers_exclude(void)
{
    /* Readers in this process share the descriptor, and so would not be noticed. */
    assert(depth == 0);
    return take_lock(LOCK_EX, 0);
}
