#include "cli/logfile/collector.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ioprio.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/logfile/readers.h"

#define LOCK_NAME "gc.lock"
#define POLL_INTERVAL (100 * NANOS_PER_MILLI)

enum {
    NANOS_PER_MICRO = 1000,
    /*
     * About a tenth of a busy processor. An ordinary user can't take it back for a swap, so a
     * lower priority would keep writers waiting.
     */
    BACKGROUND_NICE = 10,
};

/* Bytes of the lock file. */
enum lock_byte {
    LOCK_WORKING,
    LOCK_BACKGROUND_WAITS,
    LOCK_FOREGROUND_WAITS,
};

static volatile sig_atomic_t lock_fd = -1;
static volatile sig_atomic_t is_hurrying;
static bool is_in_background;
static bool readers_linger;

static struct flock lock_of(short type, enum lock_byte byte)
{
    return (struct flock){.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

/* False only if another holds it. */
static bool lock_set(int command, short type, enum lock_byte byte)
{
    struct flock lock = lock_of(type, byte);
    long error;
    do
        error = SYS(fcntl, lock_fd, command, &lock);
    while (error == -EINTR);
    return error != -EAGAIN && error != -EACCES;
}

static bool try_lock(void)
{
    char *path = lock_fd < 0 ? state_path(LOCK_NAME) : NULL;
    if (path)
        lock_fd = sys_open(AT_FDCWD, path, O_RDWR | O_CREAT | O_NOFOLLOW, S_IRUSR | S_IWUSR);
    free(path);
    return lock_fd < 0 || lock_set(F_OFD_SETLK, F_WRLCK, LOCK_WORKING);
}

bool collector_lock(int64_t patience)
{
    for (int64_t waited = 0; !try_lock(); waited += POLL_INTERVAL) {
        lock_set(F_OFD_SETLK, F_RDLCK, LOCK_FOREGROUND_WAITS);
        if (waited >= patience)
            return false;
        sys_sleep(POLL_INTERVAL);
    }
    lock_set(F_OFD_SETLK, F_UNLCK, LOCK_FOREGROUND_WAITS);
    return true;
}

bool collector_lock_in_background(void)
{
    if (try_lock())
        return true;
    if (!lock_set(F_OFD_SETLK, F_WRLCK, LOCK_BACKGROUND_WAITS))
        return false;
    lock_set(F_OFD_SETLKW, F_WRLCK, LOCK_WORKING);
    lock_set(F_OFD_SETLK, F_UNLCK, LOCK_BACKGROUND_WAITS);
    return true;
}

/* All but a swap is safe to abandon at any point, and leaves nothing behind. */
static void give_way(int signal)
{
    (void)signal;
    struct flock lock = lock_of(F_WRLCK, LOCK_FOREGROUND_WAITS);
    bool foreground_waits = SYS(fcntl, lock_fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    if (foreground_waits && !is_hurrying)
        _exit(EXIT_SUCCESS);
}

static void watch_for_foreground(void)
{
    sigset_t alarm_only;
    sigemptyset(&alarm_only);
    sigaddset(&alarm_only, SIGALRM);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = give_way, .sa_flags = SA_RESTART}, NULL);
    sigprocmask(SIG_UNBLOCK, &alarm_only, NULL);
    const struct timeval interval = {.tv_usec = POLL_INTERVAL / NANOS_PER_MICRO};
    setitimer(ITIMER_REAL, &(struct itimerval){interval, interval}, NULL);
}

static void be_nice(void)
{
    if (getpriority(PRIO_PROCESS, 0) < BACKGROUND_NICE)
        setpriority(PRIO_PROCESS, 0, BACKGROUND_NICE);
    /* With autogroups, only the session's value counts against other sessions. */
    bool has_own_session = getsid(0) == getpid();
    int fd = has_own_session ? sys_open(AT_FDCWD, "/proc/self/autogroup", O_WRONLY, 0) : -1;
    if (fd >= 0)
        dprintf(fd, "%d", BACKGROUND_NICE);
    sys_close(fd);
}

static void set_disk_class(int class)
{
    if (is_in_background)
        SYS(ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_PRIO_VALUE(class, 0));
}

void collector_enter_background(void)
{
    is_in_background = true;
    watch_for_foreground();
    be_nice();
    set_disk_class(IOPRIO_CLASS_IDLE);
}

void collector_hurry(void)
{
    is_hurrying = true;
    set_disk_class(IOPRIO_CLASS_NONE);
}

void collector_relax(void)
{
    set_disk_class(IOPRIO_CLASS_IDLE);
    is_hurrying = false;
}

bool collector_exclude_readers(int64_t patience)
{
    int64_t deadline = sys_clock(CLOCK_MONOTONIC) + (readers_linger ? 0 : patience);
    while (!readers_exclude()) {
        if (sys_clock(CLOCK_MONOTONIC) >= deadline) {
            readers_linger = true;
            return false;
        }
        sys_sleep(READERS_POLL);
    }
    readers_linger = false;
    return true;
}
