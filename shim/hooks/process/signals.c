/*
 * Signal handlers. Until a process has one, the capture layer need not block signals in a change.
 * Once the trap has taken SIGSYS, no handler may replace ours, nor block that signal.
 */
#include <signal.h>

#include "capture.h"
#include "shim/hooks/families.h"
#include "shim/hooks/trap/sigsys.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

/* The arguments of rt_sigaction. */
enum {
    NUMBER,
    ACTION,
    PREVIOUS,
    MASK_SIZE,
};

static void note_handler(sighandler_t handler)
{
    if (hooks_active() && handler != SIG_DFL && handler != SIG_IGN)
        capture_note_signal_handler();
}

static uint64_t real_mask_for(uint64_t wanted)
{
    return sigsys_is_taken() ? wanted & ~SIGSYS_BIT : wanted;
}

/* After an action was exchanged, perhaps with SIGSYS left out of its mask. Either may be NULL. */
static void settle_masks(int number, const uint64_t *wanted, uint64_t *previous)
{
    if (hooks_state != HOOKS_ACTIVE)
        return;
    bool was_in_mask = wanted ? sigsys_note_handler_mask(number, *wanted & SIGSYS_BIT)
                              : sigsys_is_in_handler_mask(number);
    if (previous && was_in_mask)
        *previous |= SIGSYS_BIT;
}

EXPORT int sigaction(int number, const struct sigaction *action, struct sigaction *previous)
{
    note_handler(action ? action->sa_handler : SIG_DFL);
    if (number == SIGSYS && sigsys_is_taken()) {
        sigsys_exchange_action(action, previous);
        return 0;
    }
    struct sigaction real = action ? *action : (struct sigaction){0};
    uint64_t wanted = real.sa_mask.__val[0];
    real.sa_mask.__val[0] = real_mask_for(wanted);
    int result = NEXT(sigaction)(number, action ? &real : NULL, previous);
    if (result == 0)
        settle_masks(number, action ? &wanted : NULL, previous ? previous->sa_mask.__val : NULL);
    return result;
}
EXPORT_ALIAS(__sigaction, sigaction);

static void exchange_sigsys(const struct kernel_action *action, struct kernel_action *previous)
{
    struct sigaction wanted = {0}, replaced;
    if (action)
        wanted = (struct sigaction){.sa_handler = action->handler,
                                    .sa_mask.__val = {action->mask},
                                    .sa_flags = (int)action->flags,
                                    .sa_restorer = action->restorer};
    sigsys_exchange_action(action ? &wanted : NULL, &replaced);
    if (previous)
        *previous = (struct kernel_action){replaced.sa_handler, (unsigned)replaced.sa_flags,
                                           replaced.sa_restorer, replaced.sa_mask.__val[0]};
}

long hook_kernel_action(struct call *call)
{
    long *given = call->arguments;
    struct kernel_action real = {0};
    struct kernel_action *previous = (struct kernel_action *)given[PREVIOUS];
    bool sets = given[ACTION] != 0;
    if (sets && hooks_active())
        capture_note_signal_handler();
    if (given[MASK_SIZE] != sizeof real.mask ||
        (sets && !host_memory_read(&real, (const void *)given[ACTION], sizeof real)))
        return to_libc(call_forward(call));
    if ((int)given[NUMBER] == SIGSYS && sigsys_is_taken()) {
        exchange_sigsys(sets ? &real : NULL, previous);
        return 0;
    }
    uint64_t wanted = real.mask;
    real.mask = real_mask_for(wanted);
    given[ACTION] = sets ? (long)&real : 0;
    long result = call_forward(call);
    if (result == 0)
        settle_masks((int)given[NUMBER], sets ? &wanted : NULL, previous ? &previous->mask : NULL);
    return to_libc(result);
}

static bool is_for_trap(int number, sighandler_t handler)
{
    note_handler(handler);
    return number == SIGSYS && handler != SIG_ERR && sigsys_is_taken();
}

static sighandler_t set_sigsys_handler(sighandler_t handler, unsigned flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)flags}, previous;
    sigsys_exchange_action(&action, &previous);
    return previous.sa_handler;
}

EXPORT sighandler_t signal(int number, sighandler_t handler)
{
    if (is_for_trap(number, handler))
        return set_sigsys_handler(handler, SA_RESTART);
    return NEXT(signal)(number, handler);
}
EXPORT_ALIAS(bsd_signal, signal);
EXPORT_ALIAS(ssignal, signal);

EXPORT sighandler_t sysv_signal(int number, sighandler_t handler)
{
    if (is_for_trap(number, handler))
        return set_sigsys_handler(handler, SA_RESETHAND | SA_NODEFER);
    return NEXT(sysv_signal)(number, handler);
}
EXPORT_ALIAS(__sysv_signal, sysv_signal);

EXPORT int sigignore(int number)
{
    if (!is_for_trap(number, SIG_IGN))
        return NEXT(sigignore)(number);
    set_sigsys_handler(SIG_IGN, 0);
    return 0;
}

EXPORT sighandler_t sigset(int number, sighandler_t handler)
{
    if (number == SIGSYS && sigsys_is_reserved())
        sigsys_take();
    if (!is_for_trap(number, handler))
        return NEXT(sigset)(number, handler);
    bool was_blocked = sigsys_is_blocked();
    struct sigaction previous;
    sigsys_exchange_action(NULL, &previous);
    if (handler != SIG_HOLD)
        set_sigsys_handler(handler, 0);
    sigsys_set_blocked(handler == SIG_HOLD);
    return was_blocked ? SIG_HOLD : previous.sa_handler;
}
