/* A new thread arms itself for the trap before it runs the host's code. */
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <threads.h>

#include "shim/hooks/hook.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/stdio_patch.h"
#include "shim/hooks/trap/sigsys.h"
#include "shim/hooks/trap/trap.h"
#include "sys.h"

enum {
    START_SLOTS = 64,
    SLOT_PAUSE = 50000, /* nanoseconds */
};

/* Not from malloc: the thread that freed it would be given an arena of its own. */
static struct start {
    atomic_bool is_in_use;
    bool blocks_sigsys;
    void *function;
    void *argument;
} starts[START_SLOTS];

static atomic_bool has_started_threads;
static pthread_key_t ending;
static bool has_key;

static struct start *take_slot(void *function, void *argument)
{
    has_started_threads = true;
    for (size_t i = 0;; i = (i + 1) % START_SLOTS) {
        struct start *start = &starts[i];
        if (!atomic_exchange(&start->is_in_use, true)) {
            start->blocks_sigsys = sigsys_is_blocked();
            start->function = function;
            start->argument = argument;
            return start;
        }
        if (i == START_SLOTS - 1)
            sys_sleep(SLOT_PAUSE);
    }
}

void threads_after_fork(void)
{
    for (size_t i = 0; has_started_threads && i < START_SLOTS; i++)
        starts[i].is_in_use = false;
}

/*
 * libc ends a thread with all signals blocked, and may call the host's allocator then. So the
 * thread is disarmed, but only in the last round of destructors: the host's own may make raw calls.
 */
static void count_down_to_end(void *rounds_left)
{
    uintptr_t left = (uintptr_t)rounds_left - 1;
    if (left)
        NEXT(pthread_setspecific)(ending, (void *)left);
    else
        trap_disarm();
}

static void make_key(void)
{
    has_key = NEXT(pthread_key_create)(&ending, count_down_to_end) == 0;
}

/* Returns the host's function, and gives the slot back. */
static void *arm(struct start *start, void **argument)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    void *function = start->function;
    *argument = start->argument;
    trap_arm_thread(start->blocks_sigsys);
    start->is_in_use = false;
    if (trap_is_on() && NEXT(pthread_once)(&once, make_key) == 0 && has_key)
        NEXT(pthread_setspecific)(ending, (void *)PTHREAD_DESTRUCTOR_ITERATIONS);
    return function;
}

static void *begin_thread(void *start)
{
    void *argument;
    void *(*function)(void *) = arm(start, &argument);
    return function(argument);
}

static int begin_c11_thread(void *start)
{
    void *argument;
    thrd_start_t function = arm(start, &argument);
    return function(argument);
}

bool threads_prepare(void)
{
    if (!hooks_active())
        return false;
    stdio_patch_install();
    return trap_arm_first_thread();
}

EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                          void *(*function)(void *), void *argument)
{
    if (!threads_prepare())
        return NEXT(pthread_create)(thread, attributes, function, argument);
    struct start *start = take_slot(function, argument);
    int error = NEXT(pthread_create)(thread, attributes, begin_thread, start);
    if (error)
        start->is_in_use = false;
    return error;
}

EXPORT int thrd_create(thrd_t *thread, thrd_start_t function, void *argument)
{
    if (!threads_prepare())
        return NEXT(thrd_create)(thread, function, argument);
    struct start *start = take_slot(function, argument);
    int result = NEXT(thrd_create)(thread, begin_c11_thread, start);
    if (result != thrd_success)
        start->is_in_use = false;
    return result;
}
