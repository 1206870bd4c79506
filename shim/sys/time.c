#include <errno.h>

#include "sys.h"

static int (*read_clock)(clockid_t, struct timespec *) = clock_gettime;

void sys_use_clock(int (*reader)(clockid_t, struct timespec *))
{
    if (reader)
        read_clock = reader;
}

int64_t sys_clock(clockid_t clock)
{
    struct timespec now;
    read_clock(clock, &now);
    return now.tv_sec * NANOS_PER_SECOND + now.tv_nsec;
}

int64_t sys_now(void)
{
    return sys_clock(CLOCK_REALTIME);
}

void sys_sleep(int64_t nanoseconds)
{
    struct timespec left = {nanoseconds / NANOS_PER_SECOND, nanoseconds % NANOS_PER_SECOND};
    while (SYS(nanosleep, &left, &left) == -EINTR)
        continue;
}
