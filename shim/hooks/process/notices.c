/*
 * For a notice by SIGEV_THREAD, libc starts a thread without going through pthread_create. The
 * host's function is replaced by one that first arms that thread for the trap.
 */
#include <mqueue.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/trap/trap.h"

typedef void notice_function(union sigval value);

/* The one argument is the host's, so each of its functions needs a starter of its own. */
#define STARTERS(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7)
#define STARTER_NAME(index) start_notice_##index,
#define DEFINE_STARTER(index)                                                                      \
    static void start_notice_##index(union sigval value)                                           \
    {                                                                                              \
        trap_arm_thread(false);                                                                    \
        host_functions[index](value);                                                              \
    }

enum {
    STARTER_COUNT = 8
};

static notice_function *_Atomic host_functions[STARTER_COUNT];

STARTERS(DEFINE_STARTER)

static notice_function *starter_for(notice_function *function)
{
    notice_function *const starters[STARTER_COUNT] = {STARTERS(STARTER_NAME)};
    for (size_t i = 0; i < STARTER_COUNT; i++) {
        notice_function *found = NULL;
        if (atomic_compare_exchange_strong(&host_functions[i], &found, function) ||
            found == function)
            return starters[i];
    }
    return function;
}

static struct sigevent *with_starter(const struct sigevent *event, struct sigevent *copy)
{
    if (!event || event->sigev_notify != SIGEV_THREAD || !threads_prepare())
        return (struct sigevent *)event;
    *copy = *event;
    copy->sigev_notify_function = starter_for(event->sigev_notify_function);
    return copy;
}

EXPORT __typeof__(timer_create) create_timer, create_old_timer;

int create_timer(clockid_t clock, struct sigevent *event, timer_t *timer)
{
    struct sigevent copy;
    return NEXT(timer_create)(clock, with_starter(event, &copy), timer);
}
EXPORT_ALSO_AS(create_timer, "timer_create@" CPU_OLD_VERSION("GLIBC_2.3.3"));
EXPORT_VERSION(create_timer, "timer_create@@GLIBC_2.34");

#if CPU_HAS_OLD_LIBC
/* Its timer_t is an int. */
int create_old_timer(clockid_t clock, struct sigevent *event, timer_t *timer)
{
    struct sigevent copy;
    return NEXT_VERSION(timer_create, "GLIBC_2.2.5")(clock, with_starter(event, &copy), timer);
}
EXPORT_VERSION(create_old_timer, "timer_create@GLIBC_2.2.5");
#endif

EXPORT int mq_notify(mqd_t queue, const struct sigevent *event)
{
    struct sigevent copy;
    return NEXT(mq_notify)(queue, with_starter(event, &copy));
}
