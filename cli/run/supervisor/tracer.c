#include "cli/run/supervisor/tracer.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/run/supervisor/stopped_call.h"
#include "cpu/traced_call.h"
#include "sys.h"

enum {
    FOLLOW_ALL =
        PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC,
    WAIT_INTERVAL_MILLIS = 50,
    RELEASE_INTERVALS = 20,
};

static bool traces_everything;

static int seize_thread(void *seized_any, const char *name, unsigned char type)
{
    (void)type;
    if (SYS(ptrace, PTRACE_SEIZE, strtol(name, NULL, 10), 0, FOLLOW_ALL) == 0)
        *(bool *)seized_any = true;
    return 0;
}

/* Until a pass finds none: a thread that is not yet traced may start another. */
static void seize_process(pid_t pid)
{
    for (bool seized_any = true; seized_any;) {
        char path[PROC_PATH_CAPACITY];
        int threads = sys_open(AT_FDCWD, proc_path(path, pid, "task"), O_RDONLY | O_DIRECTORY, 0);
        seized_any = false;
        if (threads >= 0)
            sys_list(threads, seize_thread, &seized_any);
        sys_close(threads);
    }
}

void tracer_begin(pid_t program)
{
    char scope = '0';
    int fd = sys_open(AT_FDCWD, "/proc/sys/kernel/yama/ptrace_scope", O_RDONLY, 0);
    sys_read_at(fd, &scope, 1, 0);
    sys_close(fd);
    traces_everything = scope != '0' && !identity_may_trace(program);
    if (traces_everything)
        seize_process(program);
}

static bool is_fault(long number)
{
    return number == SIGSEGV || number == SIGBUS || number == SIGILL || number == SIGFPE ||
           number == SIGTRAP || number == SIGSYS || number == SIGABRT;
}

/* rt_sigaction(signal, &action, &old) */
void serve_signal_action(struct stopped_call *call)
{
    struct {
        unsigned long handler;
        unsigned long flags;
    } action;
    if (call->client->is_traced || is_fault(call_argument(call, 1)) ||
        !call_read(call, call_argument(call, 2), &action, sizeof action) ||
        action.handler <= (unsigned long)SIG_IGN || action.flags & SA_RESTART)
        return;
    call->client->is_traced = true;
    seize_process(call->client->pid);
}

/* A handle can't be polled. A socket can't be opened again, and is taken not to wait. */
static bool would_wait_by_proc(const struct stopped_call *call, int number, short event)
{
    int flags = descriptor_state(call->thread, number).flags;
    struct pollfd end = {
        .fd = descriptor_reopen(call->thread, number, (flags & O_ACCMODE) | O_NONBLOCK | O_NOCTTY),
        .events = event};
    bool waits = end.fd >= 0 && !(flags & O_NONBLOCK) && poll(&end, 1, 0) == 0;
    sys_close(end.fd);
    return waits;
}

static bool would_wait(struct stopped_call *call, argument_number argument, short event)
{
    struct pollfd end = {.fd = argument ? call_descriptor(call, argument) : -1, .events = event};
    struct file_info file;
    if (sys_stat_fd(end.fd, &file) || S_ISREG(file.state.mode))
        return false;
    if (descriptors_are_handles())
        return would_wait_by_proc(call, (int)call_argument(call, argument), event);
    return !(fcntl(end.fd, F_GETFL) & O_NONBLOCK) && poll(&end, 1, 0) == 0;
}

/* Whether the signal would have interrupted the call without us, too. */
static bool call_would_wait(struct stopped_call *call)
{
    const struct rule *rule = call->rule;
    struct file_info file;
    if (rule->serve == serve_open || rule->serve == serve_open_how)
        return call_add_place(call, rule->place, REACH_TARGET) &&
               sys_stat(call->places->dirfd, call->places->path, 0, &file) == 0 &&
               S_ISFIFO(file.state.mode);
    bool writes = rule->serve == serve_write || rule->serve == serve_write_vector ||
                  rule->serve == serve_copy;
    return writes &&
           (would_wait(call, rule->place.fd, POLLOUT) || would_wait(call, rule->second.fd, POLLIN));
}

static bool was_interrupted_by_us(pid_t thread, const struct traced_call *traced)
{
    const struct rule *rule = rule_find((int)traced->number, traced->arguments);
    if (!rule)
        return false;
    struct stopped_call *call = call_new(thread, rule, traced->arguments);
    bool by_us = call->client && !call_would_wait(call);
    call_free(call);
    return by_us;
}

/* An ignored signal wakes a traced thread, and a few calls, such as epoll_wait, then give up. */
static bool gives_up_when_woken(long number)
{
#if CPU_HAS_OLD_CALLS
    if (number == SYS_epoll_wait)
        return true;
#endif
    return number == SYS_epoll_pwait || number == SYS_epoll_pwait2 ||
           number == SYS_rt_sigtimedwait || number == SYS_semop || number == SYS_semtimedop ||
           number == SYS_io_getevents || number == SYS_accept || number == SYS_accept4 ||
           number == SYS_recvfrom || number == SYS_recvmsg || number == SYS_read;
}

/* No blocking wait: a dead first thread is not reported while the others are unreaped. */
static void await_stop(struct watch *watch, int patience)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGCHLD);
    const struct timespec interval = {.tv_nsec = WAIT_INTERVAL_MILLIS * NANOS_PER_MILLI};
    pid_t found;
    while (!(found = waitpid(watch->thread, &watch->status, __WALL | WNOHANG)))
        if (sigtimedwait(&stops, NULL, &interval) < 0 &&
            (--patience == 0 || sys_process_state(watch->thread) == 'Z'))
            break;
    watch->has_stopped = found > 0 && WIFSTOPPED(watch->status);
    raise(SIGCHLD); /* one that we took may have been about another thread */
}

static int next_stop(pid_t thread)
{
    struct watch watch = {.thread = thread};
    await_stop(&watch, INT_MAX);
    return watch.has_stopped ? watch.status : 0;
}

/* Returns the status to go on from. */
static int undo_interruption(pid_t thread, int status)
{
    struct traced_call call;
    if (!traced_call_read(thread, &call))
        return status;
    if (call.result == -EINTR && gives_up_when_woken(call.number))
        traced_call_repeat_unless_handled(thread);
    else if (call.result == RESTART_IF_ASKED && signal_of_stop(status) != SIGTTOU &&
             was_interrupted_by_us(thread, &call))
        return traced_call_insist(thread, status, next_stop);
    return status;
}

static void resume(pid_t thread, int status, bool releases)
{
    if (WIFSTOPPED(status) && (signal_of_stop(status) || releases))
        status = undo_interruption(thread, status);
    if (!WIFSTOPPED(status))
        return;
    int event = event_of_stop(status), signal_number = signal_of_stop(status);
    if (releases || (event == PTRACE_EVENT_EXEC && !traces_everything))
        SYS(ptrace, PTRACE_DETACH, thread, 0, signal_number);
    else if (event == PTRACE_EVENT_STOP && WSTOPSIG(status) != SIGTRAP)
        SYS(ptrace, PTRACE_LISTEN, thread);
    else
        SYS(ptrace, PTRACE_CONT, thread, 0, signal_number);
}

void tracer_resume_all(void)
{
    int status;
    for (pid_t thread; (thread = waitpid(-1, &status, __WALL | WNOHANG)) > 0;)
        resume(thread, status, false);
}

bool watch_begin(struct watch *watch, pid_t thread)
{
    *watch = (struct watch){thread, .was_traced = SYS(ptrace, PTRACE_INTERRUPT, thread) == 0};
    return watch->was_traced || (SYS(ptrace, PTRACE_SEIZE, thread, 0, 0) == 0 &&
                                 SYS(ptrace, PTRACE_INTERRUPT, thread) == 0);
}

bool watch_result(struct watch *watch, long *result)
{
    struct traced_call call;
    await_stop(watch, INT_MAX);
    if (!watch->has_stopped || !traced_call_read(watch->thread, &call))
        return false;
    *result = call.result;
    return *result > RESTART_IF_ASKED;
}

void watch_set_result(const struct watch *watch, long result)
{
    traced_call_set_result(watch->thread, result);
}

void watch_repeat_call(const struct watch *watch, long first_argument)
{
    traced_call_repeat(watch->thread, first_argument);
}

void watch_end(struct watch *watch)
{
    if (watch->has_stopped)
        resume(watch->thread, watch->status, !watch->was_traced);
}

/* ptrace(request, thread). A thread has one tracer, so we give way to a debugger. */
void serve_trace(struct stopped_call *call)
{
    bool is_of_itself = call_argument(call, 1) == PTRACE_TRACEME;
    struct watch watch = {.thread = call->thread};
    if (!is_of_itself)
        watch.thread = proc_find(proc_pid_namespace(call->thread), (pid_t)call_argument(call, 2));
    if (SYS(ptrace, PTRACE_INTERRUPT, watch.thread) != 0)
        return;
    /* It can't stop for us while it waits for our answer, so it is told to call again. */
    if (watch.thread == call->thread)
        call_answer(call, RESTART_ALWAYS);
    await_stop(&watch, RELEASE_INTERVALS);
    watch_end(&watch);
}
