/*
 * An ordinary user can't raise a thread's priority again. So before the main thread lowers its own,
 * it starts a deputy that keeps it. Only one of the two works at a time.
 */
#include "cli/logfile/collector.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ioprio.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/files.h"
#include "cli/base/message.h"

#define LOCK_NAME "gc.lock"
#define TICK (100 * NANOS_PER_MILLI)
#define SESSION_NORMAL "0"
#define SESSION_LOWEST "19"

enum {
    TICKS_BEFORE_MESSAGE = 20,
    TICKS_TO_RAISE_SESSION = 10,
};

/* Bytes of the lock file. */
enum lock_byte {
    LOCK_WORKING,
    LOCK_BACKGROUND_WAITS,
    LOCK_FOREGROUND_WAITS,
};

static atomic_int lock_fd = -1;

static struct {
    bool is_started;
    sem_t has_work;
    sem_t has_result;
    int (*work)(void *context);
    void *context;
    int result;
} deputy;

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

static bool foreground_waits(void)
{
    struct flock lock = lock_of(F_WRLCK, LOCK_FOREGROUND_WAITS);
    return SYS(fcntl, lock_fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

static bool wait_in_background(void)
{
    if (!lock_set(F_OFD_SETLK, F_WRLCK, LOCK_BACKGROUND_WAITS))
        return false;
    lock_set(F_OFD_SETLKW, F_WRLCK, LOCK_WORKING);
    lock_set(F_OFD_SETLK, F_UNLCK, LOCK_BACKGROUND_WAITS);
    return true;
}

static bool wait_in_foreground(void)
{
    lock_set(F_OFD_SETLK, F_RDLCK, LOCK_FOREGROUND_WAITS);
    for (int ticks = 1; !lock_set(F_OFD_SETLK, F_WRLCK, LOCK_WORKING); ticks++) {
        if (ticks == TICKS_BEFORE_MESSAGE)
            message("waiting for another 'wayback gc' to finish");
        sys_sleep(TICK);
    }
    lock_set(F_OFD_SETLK, F_UNLCK, LOCK_FOREGROUND_WAITS);
    return true;
}

/* Without a lock file, as on a full disk, it goes on: each swap of a log is safe by itself. */
bool collector_lock(bool is_background)
{
    char *path = lock_fd < 0 ? state_path(LOCK_NAME) : NULL;
    if (path)
        lock_fd = sys_open(AT_FDCWD, path, O_RDWR | O_CREAT | O_NOFOLLOW, S_IRUSR | S_IWUSR);
    free(path);
    if (lock_fd < 0 || lock_set(F_OFD_SETLK, F_WRLCK, LOCK_WORKING))
        return true;
    return is_background ? wait_in_background() : wait_in_foreground();
}

/*
 * With autogroups, sessions share the processor equally, whatever the priority of their threads. A
 * session that is not our own is left alone. -EAGAIN: the kernel allows one change in a tick.
 */
static int session_set_nice(const char *nice)
{
    if (getsid(0) != getpid())
        return -EPERM;
    int fd = sys_open(AT_FDCWD, "/proc/self/autogroup", O_WRONLY, 0);
    long result = fd < 0 ? fd : SYS(write, fd, nice, strlen(nice));
    sys_close(fd);
    return result < 0 ? (int)result : 0;
}

static bool deputy_await_work(void)
{
    int64_t end = sys_clock(CLOCK_MONOTONIC) + TICK;
    const struct timespec deadline = {end / NANOS_PER_SECOND, end % NANOS_PER_SECOND};
    return sem_clockwait(&deputy.has_work, CLOCK_MONOTONIC, &deadline) == 0;
}

static void *deputy_serve(void *unused)
{
    (void)unused;
    bool session_is_low = false;
    while (!foreground_waits()) {
        if (!deputy_await_work()) {
            session_is_low = session_is_low || session_set_nice(SESSION_LOWEST) == 0;
            continue;
        }
        for (int ticks = 0; session_is_low && ticks < TICKS_TO_RAISE_SESSION; ticks++) {
            session_is_low = session_set_nice(SESSION_NORMAL) != 0;
            if (session_is_low)
                sys_sleep(TICK);
        }
        deputy.result = deputy.work(deputy.context);
        sem_post(&deputy.has_result);
    }
    /* No swap is under way, and all else is safe to abandon at any point. */
    session_set_nice(SESSION_NORMAL);
    _exit(STATUS_DONE);
}

void collector_lower_priority(void)
{
    pthread_t thread;
    sem_init(&deputy.has_work, false, 0);
    sem_init(&deputy.has_result, false, 0);
    deputy.is_started = pthread_create(&thread, NULL, deputy_serve, NULL) == 0;
    if (!deputy.is_started)
        return;
    /* Both apply to the calling thread alone. */
    sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0});
    SYS(ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_PRIO_VALUE(IOPRIO_CLASS_IDLE, 0));
}

int collector_hurry(int (*work)(void *context), void *context)
{
    if (!deputy.is_started)
        return work(context);
    deputy.work = work;
    deputy.context = context;
    sem_post(&deputy.has_work);
    while (sem_wait(&deputy.has_result) != 0)
        continue;
    return deputy.result;
}
