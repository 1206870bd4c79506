#include "shim/hooks/trap/sigsys.h"

#include <stdatomic.h>

#include "capture.h"
#include "shim/hooks/hook.h"
#include "shim/hooks/trap/handler.h"
#include "shim/hooks/trap/trap.h"
#include "sys.h"

static atomic_bool is_taken;
static atomic_bool was_given_back;
static struct sigaction host_action;
static _Atomic uint64_t handlers_that_block; /* a bit for each signal */

static __thread struct {
    bool is_reserved;
    bool is_blocked; /* as the host sees it */
    bool is_pending;
} thread;

static uint64_t change_real_mask(int how, uint64_t signals)
{
    uint64_t previous = 0;
    SYS(rt_sigprocmask, how, &signals, &previous, sizeof signals);
    return previous;
}

/* By libc, past other interposers: the return from our handler must be libc's code. */
static void set_real_action(const struct sigaction *action, struct sigaction *previous)
{
    ((__typeof__(sigaction) *)hook_find_in_libc("sigaction"))(SIGSYS, action, previous);
}

static void install_handler(struct sigaction *previous)
{
    /* A trapped call runs with the mask that it was made with, and may be trapped within. */
    struct sigaction ours = {.sa_sigaction = trap_handle, .sa_flags = SA_SIGINFO | SA_NODEFER};
    bool host_wants_eintr = host_action.sa_handler != SIG_DFL &&
                            host_action.sa_handler != SIG_IGN &&
                            !(host_action.sa_flags & SA_RESTART);
    if (!host_wants_eintr)
        ours.sa_flags |= SA_RESTART;
    set_real_action(&ours, previous);
}

bool sigsys_note_handler_mask(int number, bool is_in_mask)
{
    bool was_in_mask = sigsys_is_in_handler_mask(number);
    if (was_in_mask != is_in_mask && !capture_in_vfork_child())
        handlers_that_block ^= UINT64_C(1) << (number - 1);
    return was_in_mask;
}

bool sigsys_is_in_handler_mask(int number)
{
    return handlers_that_block >> (number - 1) & 1;
}

static void clear_handler_masks(void)
{
    for (uint64_t left = handlers_that_block; left; left &= left - 1) {
        int number = __builtin_ctzll(left) + 1;
        struct kernel_action action = {0};
        SYS(rt_sigaction, number, NULL, &action, sizeof action.mask);
        action.mask &= ~SIGSYS_BIT;
        if (number != SIGSYS)
            SYS(rt_sigaction, number, &action, NULL, sizeof action.mask);
    }
}

void sigsys_take(void)
{
    if (is_taken)
        return;
    struct sigaction previous;
    install_handler(&previous);
    /* Another thread may have come first. */
    if (previous.sa_sigaction != trap_handle)
        host_action = previous;
    is_taken = true;
    clear_handler_masks();
}

void sigsys_take_again(void)
{
    if (is_taken)
        install_handler(NULL);
}

bool sigsys_is_taken(void)
{
    return is_taken;
}

void sigsys_reserve(bool is_blocked_by_host)
{
    thread.is_reserved = true;
    thread.is_blocked = is_blocked_by_host;
    if (!(change_real_mask(SIG_BLOCK, 0) & SIGSYS_BIT))
        return;
    thread.is_blocked = true;
    sigsys_take();
    change_real_mask(SIG_UNBLOCK, SIGSYS_BIT);
}

bool sigsys_is_reserved(void)
{
    return thread.is_reserved && !was_given_back;
}

static void send_to_this_thread(void)
{
    long process = SYS(getpid), this_thread = SYS(gettid);
    SYS(tgkill, process, this_thread, SIGSYS);
}

void sigsys_give_back(void)
{
    was_given_back = true;
    if (!atomic_exchange(&is_taken, false))
        return;
    if (thread.is_blocked)
        change_real_mask(SIG_BLOCK, SIGSYS_BIT);
    set_real_action(&host_action, NULL);
    sigsys_set_blocked(false);
}

bool sigsys_is_blocked(void)
{
    return thread.is_blocked;
}

bool sigsys_is_pending(void)
{
    return thread.is_pending;
}

void sigsys_set_blocked(bool is_blocked)
{
    thread.is_blocked = is_blocked;
    if (is_blocked || !thread.is_pending)
        return;
    thread.is_pending = false;
    send_to_this_thread();
}

void sigsys_exchange_action(const struct sigaction *action, struct sigaction *previous)
{
    struct sigaction replaced = host_action;
    /* A vfork child has actions of its own, but shares this variable with its parent. */
    if (action && !capture_in_vfork_child()) {
        host_action = *action;
        install_handler(NULL);
    }
    if (previous)
        *previous = replaced;
}

static void call_host_handler(siginfo_t *signal, void *context)
{
    struct sigaction action = host_action;
    if ((unsigned)action.sa_flags & SA_RESETHAND)
        host_action.sa_handler = SIG_DFL;
    /* The return from our own handler puts the mask back. */
    change_real_mask(SIG_BLOCK, action.sa_mask.__val[0] & ~SIGSYS_BIT);
    if (action.sa_flags & SA_SIGINFO)
        action.sa_sigaction(SIGSYS, signal, context);
    else
        action.sa_handler(SIGSYS);
}

void sigsys_deliver(siginfo_t *signal, void *context)
{
    /* A filter's signal can be neither put off nor ignored. */
    bool is_forced = signal->si_code == SIGSYS_BY_SECCOMP;
    bool is_ignored = host_action.sa_handler == SIG_IGN;
    bool is_refused = thread.is_blocked || is_ignored;
    if (is_refused && !is_forced) {
        thread.is_pending = !is_ignored;
    } else if (is_refused || host_action.sa_handler == SIG_DFL) {
        set_real_action(&(struct sigaction){.sa_handler = SIG_DFL}, NULL);
        send_to_this_thread();
    } else {
        call_host_handler(signal, context);
    }
}

static bool differs_from_default(void)
{
    return is_taken && (thread.is_blocked || host_action.sa_handler == SIG_IGN);
}

void sigsys_before_program(bool replaces_process)
{
    if (!differs_from_default())
        return;
    trap_disarm();
    if (thread.is_blocked)
        change_real_mask(SIG_BLOCK, SIGSYS_BIT);
    if (replaces_process && host_action.sa_handler == SIG_IGN)
        set_real_action(&host_action, NULL);
}

void sigsys_after_program(void)
{
    if (!differs_from_default())
        return;
    install_handler(NULL);
    change_real_mask(SIG_UNBLOCK, SIGSYS_BIT);
    trap_arm_child();
}
