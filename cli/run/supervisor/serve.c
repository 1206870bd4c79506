/* The supervisor's loop. It has one thread, so calls are recorded in the order that they happen. */
#include <fcntl.h>
#include <linux/audit.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "cli/run/supervisor/stopped_call.h"
#include "cli/run/supervisor/supervisor.h"
#include "cli/run/supervisor/tracer.h"
#include "cpu.h"

#ifndef SECCOMP_IOCTL_NOTIF_SET_FLAGS
#define SECCOMP_IOCTL_NOTIF_SET_FLAGS SECCOMP_IOW(4, __u64)
#define SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP 1UL
#endif

enum source {
    SOURCE_CALLS,
    SOURCE_EXITS,
    SOURCE_STOPS,
    SOURCE_MESSAGES,
    SOURCES,
};

static void serve_next(int listener)
{
    struct seccomp_notif notice = {0};
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &notice) != 0)
        return;
    long arguments[CALL_ARGUMENTS];
    memcpy(arguments, notice.data.args, sizeof arguments);
    static const struct rule OTHER_MACHINE = {.serve = serve_32_bit_call};
    const struct rule *rule =
        notice.data.arch == CPU_AUDIT_ARCH ? rule_find(notice.data.nr, arguments) : NULL;
    /* The filter stops nothing else that has no rule. */
    struct stopped_call *call =
        call_new((pid_t)notice.pid, rule ? rule : &OTHER_MACHINE, arguments);
    call->id = notice.id;
    call_serve(call);
}

static int watch_stops(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    return signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
}

/* We must not hold a program's stderr open: whoever reads it would wait for us. */
static int collect_messages(void)
{
    int ends[2];
    if (pipe2(ends, O_NONBLOCK | O_CLOEXEC) != 0)
        return -1;
    dup2(ends[1], STDERR_FILENO);
    close(ends[1]);
    return ends[0];
}

void supervisor_serve(int listener, pid_t program, uint64_t given_run)
{
    /* Hands the processor straight over, on kernels that can. */
    ioctl(listener, SECCOMP_IOCTL_NOTIF_SET_FLAGS, SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP);
    struct pollfd sources[SOURCES] = {
        [SOURCE_CALLS] = {listener, POLLIN, 0},
        [SOURCE_EXITS] = {clients_start(given_run), POLLIN, 0},
        [SOURCE_STOPS] = {watch_stops(), POLLIN, 0},
        [SOURCE_MESSAGES] = {collect_messages(), POLLIN, 0},
    };
    calls_start(listener, sources[SOURCE_MESSAGES].fd);
    clients_adopt(program);
    while (!(sources[SOURCE_CALLS].revents & POLLHUP)) {
        if (poll(sources, SOURCES, -1) <= 0)
            continue;
        if (sources[SOURCE_MESSAGES].revents)
            client_relay_messages(sources[SOURCE_MESSAGES].fd);
        if (sources[SOURCE_EXITS].revents)
            clients_reap();
        struct signalfd_siginfo stop;
        if (sources[SOURCE_STOPS].revents && read(sources[SOURCE_STOPS].fd, &stop, sizeof stop) > 0)
            tracer_resume_all();
        else if (sources[SOURCE_CALLS].revents & POLLIN)
            serve_next(listener);
    }
    clients_reap();
    capture_reset();
}
