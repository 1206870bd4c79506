/*
 * Starts a supervisor that is no one's child, and hands it the filter's listener. In turn:
 *
 *     supervisor   sends its pid
 *     program      lets that pid trace it, and sends 0
 *     supervisor   sends whether it can reach the program's memory and descriptors
 *     program      installs the filter, and sends its listener
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/run/supervisor/supervisor.h"
#include "cli/run/supervisor/tracer.h"
#include "launch/companion.h"
#include "sys.h"

enum {
    CHANNEL_FD = 3,
    PID_TEXT_CAPACITY = 16,
};

static const struct kernel_version FIRST_WITH_KILLABLE_WAIT = {5, 19};

/* Nothing here may use write or close between the filter's installation and its handover. */
static bool send_number(int channel, int number, int fd)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fd)] = {0};
    struct msghdr message = {.msg_iov = &(struct iovec){&number, sizeof number}, .msg_iovlen = 1};
    if (fd >= 0) {
        message.msg_control = control;
        message.msg_controllen = sizeof control;
        struct cmsghdr *header = CMSG_FIRSTHDR(&message);
        *header = (struct cmsghdr){CMSG_LEN(sizeof fd), SOL_SOCKET, SCM_RIGHTS};
        memcpy(CMSG_DATA(header), &fd, sizeof fd);
    }
    return sendmsg(channel, &message, MSG_NOSIGNAL) == sizeof number;
}

/* Gives the descriptor if one came, or else the number; -1 if the other side has gone. */
static int receive(int channel)
{
    int number;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof number)];
    struct msghdr message = {.msg_iov = &(struct iovec){&number, sizeof number},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    if (TEMP_FAILURE_RETRY(recvmsg(channel, &message, MSG_CMSG_CLOEXEC)) != sizeof number)
        return -1;
    if (CMSG_FIRSTHDR(&message))
        memcpy(&number, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof number);
    return number;
}

bool kernel_is_at_least(struct kernel_version wanted)
{
    struct utsname system;
    if (uname(&system) != 0)
        return false;
    char *rest;
    long running = strtol(system.release, &rest, 10);
    if (running != wanted.major)
        return running > wanted.major;
    return *rest && strtol(rest + 1, NULL, 10) >= wanted.minor;
}

/* Every trapped call fails once the supervisor is gone, so only SIGKILL may end it early. */
static void leave_program_behind(int channel, char **words)
{
    sigset_t signals;
    sigfillset(&signals);
    sigprocmask(SIG_SETMASK, &signals, NULL);
    signal(SIGCHLD, SIG_DFL);
    setsid();
    for (; *words; words++)
        memset(*words, 0, strlen(*words));
    SYS(chdir, "/");
    dup2(channel, CHANNEL_FD);
    descriptors_close_from(CHANNEL_FD + 1);
    for (int fd = 0; fd < CHANNEL_FD; fd++) {
        close(fd);
        if (open("/dev/null", O_RDWR) < 0)
            SYS(open, "/", O_RDONLY);
    }
    const __rlimit_resource_t resources[] = {RLIMIT_NOFILE, RLIMIT_FSIZE, RLIMIT_CPU, RLIMIT_AS,
                                             RLIMIT_DATA};
    for (size_t i = 0; i < sizeof resources / sizeof *resources; i++) {
        struct rlimit limit;
        if (getrlimit(resources[i], &limit) == 0)
            setrlimit(resources[i], &(struct rlimit){limit.rlim_max, limit.rlim_max});
    }
}

static bool can_reach(pid_t program, int its_channel)
{
    char byte = 0, own_pid[PID_TEXT_CAPACITY] = "";
    struct iovec place = {&byte, 1};
    int pidfd = (int)SYS(pidfd_open, program, 0);
    int fd = (int)SYS(pidfd_getfd, pidfd, its_channel, 0);
    sys_close(fd);
    sys_close(pidfd);
    return fd >= 0 && process_vm_readv(program, &place, 1, &place, 1, 0) == 1 &&
           readlink("/proc/self", own_pid, sizeof own_pid - 1) > 0 &&
           strtol(own_pid, NULL, 10) == getpid() && tracer_begin(program);
}

static _Noreturn void become_supervisor(const int channel[2], pid_t program, char **words)
{
    leave_program_behind(channel[1], words);
    bool is_admitted = send_number(CHANNEL_FD, getpid(), -1) && receive(CHANNEL_FD) == 0;
    if (is_admitted && send_number(CHANNEL_FD, can_reach(program, channel[0]), -1)) {
        int listener = receive(CHANNEL_FD);
        close(CHANNEL_FD);
        if (listener >= 0)
            supervisor_serve(listener);
    }
    _exit(0);
}

/* A child that ends without a signal is invisible to wait. Process 1 would get an orphan back. */
static void start_unrelated(const int channel[2], char **words)
{
    pid_t program = getpid();
    int is_subreaper = 0;
    prctl(PR_GET_CHILD_SUBREAPER, &is_subreaper);
    prctl(PR_SET_CHILD_SUBREAPER, 0);
    long child = SYS(clone, 0);
    if (child == 0 && (program == 1 || fork() == 0))
        become_supervisor(channel, program, words);
    if (child == 0)
        _exit(0);
    if (child > 0 && program != 1)
        SYS(wait4, child, NULL, __WCLONE, NULL);
    prctl(PR_SET_CHILD_SUBREAPER, is_subreaper);
}

static const char *hand_over(int channel)
{
    int supervisor = receive(channel);
    if (supervisor <= 0)
        return "no supervisor could be started";
    prctl(PR_SET_PTRACER, supervisor);
    if (!send_number(channel, 0, -1) || receive(channel) != true)
        return "this system does not let a supervisor read its calls";
    int listener = filter_install();
    if (listener < 0)
        return listener == -EBUSY ? "it is already under another seccomp listener"
                                  : "this system forbids seccomp notifications";
    send_number(channel, 0, listener);
    close(listener);
    return NULL;
}

const char *supervisor_enter(char **words)
{
    if (!kernel_is_at_least(FIRST_WITH_KILLABLE_WAIT))
        return "supervision needs Linux 5.19 or later";
    int channel[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, channel) != 0)
        return "no supervisor could be started";
    start_unrelated(channel, words);
    close(channel[1]);
    const char *obstacle = hand_over(channel[0]);
    close(channel[0]);
    return obstacle;
}
