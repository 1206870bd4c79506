/* Signal masks. In a thread that is armed for the trap, SIGSYS is left out of each. */
#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <ucontext.h>

#include "shim/hooks/families.h"
#include "shim/hooks/trap/sigsys.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

int __ppoll_chk(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
                const sigset_t *mask, size_t capacity);
#if !__GLIBC_PREREQ(2, 35)
int epoll_pwait2(int fd, struct epoll_event *events, int count, const struct timespec *timeout,
                 const sigset_t *mask);
#endif

/* The arguments of sigprocmask, then that of pselect6 which leads to its mask. */
enum {
    HOW,
    SIGNALS,
    PREVIOUS,
    SELECT_MASK = 5,
};

/* libc would read the set as carelessly; the kernel answers EFAULT. */
static bool read_mask(const struct call *call, long address, sigset_t *copy)
{
    *copy = (sigset_t){0};
    if (call->is_syscall)
        return host_memory_read(copy, (const void *)address, sizeof(uint64_t));
    copy->__val[0] = *(const uint64_t *)address;
    return true;
}

/* If the set that an argument points to has SIGSYS, points it to a copy without, and says so. */
static bool leave_out_sigsys(const struct call *call, long *argument, sigset_t *copy)
{
    if (!*argument || !sigsys_is_reserved() || !read_mask(call, *argument, copy) ||
        !(copy->__val[0] & SIGSYS_BIT))
        return false;
    sigsys_take();
    copy->__val[0] &= ~SIGSYS_BIT;
    *argument = (long)copy;
    return true;
}

int hook_change_mask(struct call *call)
{
    if (!sigsys_is_reserved())
        return (int)to_libc(call_forward(call));
    struct call changed = *call;
    long *given = changed.arguments;
    sigset_t copy;
    bool names_sigsys = leave_out_sigsys(call, &given[SIGNALS], &copy);
    bool was_blocked = sigsys_is_blocked();
    long result = call_forward(&changed);
    if (result != 0)
        return (int)to_libc(result);
    if (given[PREVIOUS] && was_blocked)
        *(uint64_t *)given[PREVIOUS] |= SIGSYS_BIT;
    if (given[SIGNALS] && (int)given[HOW] == SIG_SETMASK)
        sigsys_set_blocked(names_sigsys);
    else if (names_sigsys)
        sigsys_set_blocked((int)given[HOW] == SIG_BLOCK);
    return 0;
}

int hook_pending(struct call *call)
{
    long result = call_forward(call);
    if (result == 0 && sigsys_is_pending())
        *(uint64_t *)call->arguments[0] |= SIGSYS_BIT;
    return (int)to_libc(result);
}

/* Handlers run with such a mask, and may make raw calls. */
int hook_wait_with_mask(struct call *call, size_t mask_argument)
{
    sigset_t copy;
    struct call changed = *call;
    leave_out_sigsys(call, &changed.arguments[mask_argument], &copy);
    return (int)to_libc(call_forward(&changed));
}

int hook_select_with_mask(struct call *call)
{
    sigset_t copy;
    long mask_and_size[2];
    struct call changed = *call;
    long *given = &changed.arguments[SELECT_MASK];
    if (*given && sigsys_is_reserved() &&
        host_memory_read(mask_and_size, (const void *)*given, sizeof mask_and_size) &&
        leave_out_sigsys(call, &mask_and_size[0], &copy))
        *given = (long)mask_and_size;
    return (int)to_libc(call_forward(&changed));
}

EXPORT int sigprocmask(int how, const sigset_t *signals, sigset_t *previous)
{
    return hook_change_mask(CALL(sigprocmask, how, signals, previous));
}

/* Its error is a positive result, which passes through as it is. */
EXPORT int pthread_sigmask(int how, const sigset_t *signals, sigset_t *previous)
{
    return hook_change_mask(CALL(pthread_sigmask, how, signals, previous));
}

/* The old calls, whose mask is an int. */
static int change_first_signals(int how, int signals)
{
    sigset_t set = {{(unsigned)signals}}, previous;
    return hook_change_mask(CALL(sigprocmask, how, &set, &previous)) ? -1 : (int)previous.__val[0];
}

EXPORT int sigblock(int signals)
{
    return change_first_signals(SIG_BLOCK, signals);
}

EXPORT int sigsetmask(int signals)
{
    return change_first_signals(SIG_SETMASK, signals);
}

EXPORT int sighold(int number)
{
    if (number != SIGSYS)
        return NEXT(sighold)(number);
    change_first_signals(SIG_BLOCK, SIGSYS_BIT);
    return 0;
}

EXPORT int sigrelse(int number)
{
    if (number != SIGSYS)
        return NEXT(sigrelse)(number);
    change_first_signals(SIG_UNBLOCK, SIGSYS_BIT);
    return 0;
}

EXPORT int sigpending(sigset_t *signals)
{
    return hook_pending(CALL(sigpending, signals));
}

EXPORT int sigsuspend(const sigset_t *mask)
{
    return hook_wait_with_mask(CALL(sigsuspend, mask), 0);
}
EXPORT_ALIAS(__sigsuspend, sigsuspend);

EXPORT int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
                 const sigset_t *mask)
{
    return hook_wait_with_mask(CALL(ppoll, fds, count, timeout, mask), 3);
}

EXPORT int __ppoll_chk(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
                       const sigset_t *mask, size_t capacity)
{
    return hook_wait_with_mask(CALL(__ppoll_chk, fds, count, timeout, mask, capacity), 3);
}

EXPORT int pselect(int count, fd_set *readable, fd_set *writable, fd_set *exceptional,
                   const struct timespec *timeout, const sigset_t *mask)
{
    return hook_wait_with_mask(CALL(pselect, count, readable, writable, exceptional, timeout, mask),
                               5);
}

EXPORT int epoll_pwait(int fd, struct epoll_event *events, int count, int timeout,
                       const sigset_t *mask)
{
    return hook_wait_with_mask(CALL(epoll_pwait, fd, events, count, timeout, mask), 4);
}

EXPORT int epoll_pwait2(int fd, struct epoll_event *events, int count,
                        const struct timespec *timeout, const sigset_t *mask)
{
    return hook_wait_with_mask(CALL(epoll_pwait2, fd, events, count, timeout, mask), 4);
}

/* A context is entered without a frame of ours, so its mask is changed where it lies. */
static void open_context_to_sigsys(ucontext_t *context)
{
    if (!sigsys_is_reserved() || !(context->uc_sigmask.__val[0] & SIGSYS_BIT))
        return;
    sigsys_take();
    context->uc_sigmask.__val[0] &= ~SIGSYS_BIT;
}

static __attribute__((used)) void *prepare_setcontext(ucontext_t *next)
{
    open_context_to_sigsys(next);
    return NEXT(setcontext);
}
EXPORT_JUMP(setcontext, prepare_setcontext)

static __attribute__((used)) void *prepare_swapcontext(ucontext_t *saved, ucontext_t *next)
{
    (void)saved;
    open_context_to_sigsys(next);
    return NEXT(swapcontext);
}
EXPORT_JUMP(swapcontext, prepare_swapcontext)
