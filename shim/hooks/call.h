/*
 * A call that a hook has taken in and will pass on. It lets one function serve a whole family,
 * syscall() included, while each member still goes on to its own next definition.
 */
#ifndef WAYBACK_CALL_H
#define WAYBACK_CALL_H

#include <pthread.h>

#include "capture.h"
#include "shim/hooks/hook.h"

enum {
    CALL_ARGUMENTS = 6
};

struct call {
    void *function;
    bool returns_int;
    bool is_syscall; /* `function` takes `number` before the arguments */
    long number;
    long arguments[CALL_ARGUMENTS];
};

#define AS_LONGS_(a, b, c, d, e, f, ...)                                                           \
    (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f)

/* CALL(unlink, path). The sizeof also has the compiler check the arguments. */
#define CALL(name, ...)                                                                            \
    (&(struct call){.function = NEXT(name),                                                        \
                    .returns_int = sizeof(name(__VA_ARGS__)) == sizeof(int),                       \
                    .arguments = {AS_LONGS_(__VA_ARGS__, 0, 0, 0, 0, 0, 0)}})

/* For a function that libc may be too old to have. */
#define CALL_BY_NUMBER(call_number, ...)                                                           \
    (&(struct call){.function = NEXT(syscall),                                                     \
                    .is_syscall = true,                                                            \
                    .number = (call_number),                                                       \
                    .arguments = {AS_LONGS_(__VA_ARGS__, 0, 0, 0, 0, 0, 0)}})

/* For a cancellation point: the capture layer holds cancellation off, so it must act before. */
#define CANCELLABLE_CALL(name, ...) (pthread_testcancel(), CALL(name, __VA_ARGS__))

/* These return the result, or a negative errno. */

static inline long call_forward(const struct call *call)
{
    long (*function)(long, ...) = (long (*)(long, ...))call->function;
    const long *given = call->arguments;
    long result =
        call->is_syscall
            ? function(call->number, given[0], given[1], given[2], given[3], given[4], given[5])
            : function(given[0], given[1], given[2], given[3], given[4], given[5]);
    return from_libc(call->returns_int ? (int)result : result);
}

/* CAPTURED(call, capture_remove, dirfd, path, flags): asks, forwards and reports. */
#define CAPTURED(call, ask, ...)                                                                   \
    ({                                                                                             \
        struct change change_ = {0};                                                               \
        long outcome_ = hooks_active() ? ask(&change_, __VA_ARGS__) : 0;                           \
        if (outcome_ == 0) {                                                                       \
            outcome_ = call_forward(call);                                                         \
            capture_finish(&change_, outcome_);                                                    \
        }                                                                                          \
        outcome_;                                                                                  \
    })

void call_replace_path(struct call *call, const char *path, const char *replacement);

/*
 * For an address that the host gave. False where the kernel says EFAULT, and in a process that is
 * locked in, where it must not be asked.
 */
bool host_memory_is_readable(const void *address, size_t size);
bool host_memory_read(void *out, const void *address, size_t size);
bool host_path_is_readable(const char *path);

#endif
