/* The supervisor's side of a handover: see launch/handover.h. */
#include <fcntl.h>
#include <linux/filter.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "capture.h"
#include "cli/run/supervisor/client.h"
#include "cli/run/supervisor/supervisor.h"
#include "cli/run/supervisor/tracer.h"
#include "launch/companion.h"
#include "launch/handover.h"
#include "launch/program.h"
#include "sys.h"

enum {
    PID_TEXT_CAPACITY = 16
};

/* Every stopped call fails once the supervisor is gone, so only SIGKILL may end it early. */
static void leave_program_behind(void)
{
    sigset_t signals;
    sigfillset(&signals);
    sigprocmask(SIG_SETMASK, &signals, NULL);
    signal(SIGCHLD, SIG_DFL);
    setsid();
    SYS(chdir, "/");
    descriptors_close_from(HANDOVER_CHANNEL + 1);
    for (int fd = 0; fd < HANDOVER_CHANNEL; fd++) {
        close(fd);
        if (open("/dev/null", O_RDWR) < 0)
            SYS(openat, AT_FDCWD, "/", O_RDONLY);
    }
    const __rlimit_resource_t resources[] = {RLIMIT_NOFILE, RLIMIT_FSIZE, RLIMIT_CPU, RLIMIT_AS,
                                             RLIMIT_DATA};
    for (size_t i = 0; i < sizeof resources / sizeof *resources; i++) {
        struct rlimit limit;
        if (getrlimit(resources[i], &limit) == 0)
            setrlimit(resources[i], &(struct rlimit){limit.rlim_max, limit.rlim_max});
    }
}

static bool can_reach(pid_t program, uint64_t address)
{
    char byte, own_pid[PID_TEXT_CAPACITY] = "";
    bool has_own_proc = readlink("/proc/self", own_pid, sizeof own_pid - 1) > 0 &&
                        strtol(own_pid, NULL, 10) == getpid();
    int pidfd = (int)SYS(pidfd_open, program, 0);
    sys_close(pidfd);
    return has_own_proc && pidfd >= 0 &&
           process_vm_readv(program, &(struct iovec){&byte, 1}, 1,
                            &(struct iovec){(void *)address, 1}, 1, 0) == 1;
}

/* Returns the program's pid, or 0 if it has not come to be supervised after all. */
static pid_t offer_filter(void)
{
    const int on = 1;
    pid_t self = getpid();
    struct handover_greeting greeting;
    struct handover_extras extras;
    setsockopt(HANDOVER_CHANNEL, SOL_SOCKET, SO_PASSCRED, &on, sizeof on);
    if (!handover_send(HANDOVER_CHANNEL, &self, sizeof self, -1) ||
        handover_receive(HANDOVER_CHANNEL, &greeting, sizeof greeting, &extras) != sizeof greeting)
        return 0;
    if (can_reach(extras.sender, greeting.address)) {
        struct sock_fprog filter = filter_compile();
        descriptors_start(extras.sender);
        tracer_begin(extras.sender);
        handover_send(HANDOVER_CHANNEL, filter.filter, filter.len * sizeof *filter.filter, -1);
        free(filter.filter);
    } else {
        handover_send(HANDOVER_CHANNEL, "", 1, -1);
    }
    return extras.sender;
}

_Noreturn void supervisor_main(uint64_t given_run)
{
    leave_program_behind();
    pid_t program = offer_filter();
    char line[UNSEEN_LINE_CAPACITY + 1] = "";
    struct handover_extras extras = {.fd = -1};
    if (program)
        handover_receive(HANDOVER_CHANNEL, line, UNSEEN_LINE_CAPACITY, &extras);
    if (line[0] && capture_journal(JOURNAL_INCOMPLETE, 0, line) == 0)
        handover_send(HANDOVER_CHANNEL, "", 1, -1);
    close(HANDOVER_CHANNEL);
    if (extras.fd >= 0)
        supervisor_serve(extras.fd, program, given_run);
    _exit(0);
}

/* A child that ends without a signal is invisible to wait. Process 1 would get an orphan back. */
static void start_unrelated(int channel, char **words)
{
    pid_t program = getpid();
    int is_subreaper = 0;
    prctl(PR_GET_CHILD_SUBREAPER, &is_subreaper);
    prctl(PR_SET_CHILD_SUBREAPER, 0);
    long child = SYS(clone, 0);
    if (child == 0 && (program == 1 || fork() == 0)) {
        for (; *words; words++)
            memset(*words, 0, strlen(*words));
        dup2(channel, HANDOVER_CHANNEL);
        supervisor_main(0);
    }
    if (child == 0)
        _exit(0);
    if (child > 0 && program != 1)
        SYS(wait4, child, NULL, __WCLONE, NULL);
    prctl(PR_SET_CHILD_SUBREAPER, is_subreaper);
}

void supervisor_enter(const char *program, char **words)
{
    int ends[2];
    const char *obstacle = handover_kernel_obstacle();
    if (!obstacle && (!sys_may_run_in_child() ||
                      socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0))
        obstacle = NO_SUPERVISOR;
    if (!obstacle) {
        start_unrelated(ends[1], words);
        close(ends[1]);
        struct handover handover = {ends[0], .may_give_up_privileges = true, .program = program};
        obstacle = handover_complete(&handover) == HANDOVER_UNANSWERED ? NO_SUPERVISOR : NULL;
    }
    if (obstacle)
        program_report_unseen(program, obstacle);
}
