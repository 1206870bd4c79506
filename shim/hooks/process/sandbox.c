#include "shim/hooks/process/sandbox.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdarg.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "launch/handover.h"
#include "launch/supervision.h"
#include "shim/hooks/process/family.h"
#include "shim/hooks/process/process.h"
#include "shim/hooks/trap/trap.h"
#include "trace.h"

/* Any other ticket is the channel to a supervisor. */
enum {
    HAS_NO_SUPERVISOR = SANDBOX_NO_TICKET - 1
};

int sandbox_approach(void)
{
    if (!hooks_active() || !capture_is_running())
        return SANDBOX_NO_TICKET;
    capture_reset();
    const char *obstacle = handover_kernel_obstacle();
    int ends[2] = {-1, -1};
    if (!obstacle && (SYS(socketpair, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) ||
                      process_start_supervisor(ends[1])))
        obstacle = NO_SUPERVISOR;
    sys_close(ends[1]);
    if (!obstacle)
        return ends[0];
    sys_close(ends[0]);
    process_report_unseen(obstacle);
    return HAS_NO_SUPERVISOR;
}

void sandbox_stay_outside(int ticket)
{
    sys_close(ticket);
}

struct transfer {
    struct handover handover;
    bool stops_on_failure;
    enum handover_result result;
};

static bool take_over(void *argument)
{
    struct transfer *transfer = argument;
    transfer->result = handover_complete(&transfer->handover);
    return transfer->result == HANDOVER_DONE;
}

static bool stop_anyway(void *unused)
{
    (void)unused;
    return true;
}

static void hand_over(int ticket, struct transfer transfer)
{
    if (ticket == SANDBOX_NO_TICKET)
        return;
    TRACE("handover: a supervisor is to record this process");
    transfer.handover.channel = ticket;
    transfer.handover.program = process_inherited.program;
    transfer.result = HANDOVER_FAILED;
    if (ticket != HAS_NO_SUPERVISOR)
        capture_stop(take_over, &transfer);
    if (transfer.result == HANDOVER_UNANSWERED)
        process_report_unseen(NO_SUPERVISOR);
    if (transfer.result != HANDOVER_DONE) {
        if (transfer.stops_on_failure)
            capture_stop(stop_anyway, NULL);
        return;
    }
    trap_give_up();
    if (!capture_in_vfork_child())
        process_inherited.supervised = true;
}

void sandbox_enter(int ticket, bool has_new_view)
{
    /* While it sets its view up, the process's user and paths mean nothing outside. */
    hand_over(ticket, (struct transfer){.stops_on_failure = has_new_view});
}

void sandbox_supervise_raw_calls(void)
{
    hand_over(sandbox_approach(), (struct transfer){.handover.may_give_up_privileges = true});
}

/* Otherwise the kernel refuses the host's call. */
static bool may_restrict_itself(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    SYS(capget, &header, sets);
    return SYS(prctl, PR_GET_NO_NEW_PRIVS) == 1 || (sets[0].effective & CAP_TO_MASK(CAP_SYS_ADMIN));
}

/* `obstacle` says why a supervisor's filter can't be added to what the host is about to do. */
static void lock_in(const char *obstacle)
{
    if (!may_restrict_itself())
        return;
    bool records = capture_is_running();
    if (records && obstacle)
        process_report_unseen(obstacle);
    if (records)
        hand_over(obstacle ? HAS_NO_SUPERVISOR : sandbox_approach(),
                  (struct transfer){.stops_on_failure = true});
    trap_give_up();
    /* A vfork child shares this variable with its parent, which is not locked in. */
    if (!capture_in_vfork_child())
        hooks_state = HOOKS_LOCKED_IN;
}

/* The kernel puts a supervisor's answer above this verdict, so the tracer would not be asked. */
static bool calls_on_tracer(const struct sock_fprog *filter)
{
    for (size_t i = 0; i < filter->len; i++) {
        const struct sock_filter *step = &filter->filter[i];
        if (step->code == (BPF_RET | BPF_K) &&
            (step->k & SECCOMP_RET_ACTION_FULL) == SECCOMP_RET_TRACE)
            return true;
    }
    return false;
}

static void before_filter(unsigned long flags, long address)
{
    /* Programs pass a bad filter to learn whether the kernel has seccomp. */
    struct sock_fprog filter;
    if (!host_memory_read(&filter, (const void *)address, sizeof filter) ||
        !host_memory_is_readable(filter.filter, filter.len * sizeof *filter.filter))
        return;
    if (flags & SECCOMP_FILTER_FLAG_NEW_LISTENER)
        lock_in("it has a seccomp listener of its own");
    else
        lock_in(calls_on_tracer(&filter) ? "its seccomp filter calls on a tracer" : NULL);
}

/* This mode needs no privilege, and can't be entered under a filter. */
static void before_strict_mode(void)
{
    if (SYS(prctl, PR_GET_SECCOMP) != SECCOMP_MODE_DISABLED)
        return;
    process_report_unseen("it is in seccomp's strict mode");
    process_end();
    trap_give_up();
    hooks_state = HOOKS_LOCKED_IN;
}

static void before_prctl(const long *given)
{
    if ((int)given[0] == PR_SET_SYSCALL_USER_DISPATCH)
        trap_rule_out(); /* a thread can have only one use of it */
    else if ((int)given[0] == PR_SET_SECCOMP && given[1] == SECCOMP_MODE_FILTER)
        before_filter(0, given[2]);
    else if ((int)given[0] == PR_SET_SECCOMP && given[1] == SECCOMP_MODE_STRICT)
        before_strict_mode();
}

void sandbox_before_restriction(long number, const long given[CALL_ARGUMENTS])
{
    if (number == SYS_prctl)
        before_prctl(given);
    else if (number == SYS_landlock_restrict_self && SYS(fcntl, given[0], F_GETFD) >= 0)
        lock_in(NULL);
    else if (number == SYS_seccomp && (int)given[0] == SECCOMP_SET_MODE_FILTER)
        before_filter((unsigned)given[1], given[2]);
    else if (number == SYS_seccomp && (int)given[0] == SECCOMP_SET_MODE_STRICT && !(int)given[1])
        before_strict_mode();
}

EXPORT int prctl(int option, ...)
{
    long given[CALL_ARGUMENTS] = {option};
    va_list rest;
    va_start(rest, option);
    for (size_t i = 1; i < CALL_ARGUMENTS - 1; i++)
        given[i] = va_arg(rest, long);
    va_end(rest);
    /* A sanitizer names its memory by this call, too early for the shim to start. */
    if ((option == PR_SET_SECCOMP || option == PR_SET_SYSCALL_USER_DISPATCH) && hooks_active())
        before_prctl(given);
    return NEXT(prctl)(option, given[1], given[2], given[3], given[4]);
}
