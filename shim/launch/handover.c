#include "launch/handover.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "launch/program.h"
#include "sys.h"

#ifndef SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
#define SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV (1UL << 5)
#endif

enum {
    FILTER_SIZE = HANDOVER_FILTER_CAPACITY * sizeof(struct sock_filter)
};

const char *handover_kernel_obstacle(void)
{
    /* The first in which a call that the supervisor has taken can't be interrupted. */
    return sys_kernel_is_at_least(5, 19) ? NULL : "supervision needs Linux 5.19 or later";
}

bool handover_send(int channel, const void *bytes, size_t length, int fd)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fd)] = {0};
    struct msghdr message = {.msg_iov = &(struct iovec){(void *)bytes, length}, .msg_iovlen = 1};
    if (fd >= 0) {
        message.msg_control = control;
        message.msg_controllen = sizeof control;
        struct cmsghdr *header = (struct cmsghdr *)control;
        *header = (struct cmsghdr){CMSG_LEN(sizeof fd), SOL_SOCKET, SCM_RIGHTS};
        memcpy(CMSG_DATA(header), &fd, sizeof fd);
    }
    return SYS(sendmsg, channel, &message, MSG_NOSIGNAL) == (long)length;
}

static void read_extras(const char *control, size_t length, struct handover_extras *extras)
{
    for (size_t at = 0; at + sizeof(struct cmsghdr) <= length;) {
        const struct cmsghdr *header = (const void *)(control + at);
        if (header->cmsg_type == SCM_RIGHTS)
            memcpy(&extras->fd, CMSG_DATA(header), sizeof extras->fd);
        else if (header->cmsg_type == SCM_CREDENTIALS)
            extras->sender = ((const struct ucred *)CMSG_DATA(header))->pid;
        at += CMSG_ALIGN(header->cmsg_len);
    }
}

size_t handover_receive(int channel, void *bytes, size_t capacity, struct handover_extras *extras)
{
    _Alignas(
        struct cmsghdr) char control[CMSG_SPACE(sizeof(int)) + CMSG_SPACE(sizeof(struct ucred))] = {
        0};
    struct msghdr message = {.msg_iov = &(struct iovec){bytes, capacity},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    long length;
    do
        length = SYS(recvmsg, channel, &message, MSG_CMSG_CLOEXEC);
    while (length == -EINTR);
    if (extras) {
        *extras = (struct handover_extras){.fd = -1};
        read_extras(control, length > 0 ? message.msg_controllen : 0, extras);
    }
    return length > 0 ? (size_t)length : 0;
}

static int install(const struct handover *handover, const struct sock_fprog *filter)
{
    const unsigned long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW |
                                SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV | SECCOMP_FILTER_FLAG_TSYNC |
                                SECCOMP_FILTER_FLAG_TSYNC_ESRCH;
    long listener = SYS(seccomp, SECCOMP_SET_MODE_FILTER, flags, filter);
    if (listener == -EACCES && handover->may_give_up_privileges &&
        SYS(prctl, PR_SET_NO_NEW_PRIVS, 1) == 0)
        listener = SYS(seccomp, SECCOMP_SET_MODE_FILTER, flags, filter);
    return (int)listener;
}

static const char *explain(int error)
{
    switch (error) {
    case -EBUSY:
        return "it is already under another seccomp listener";
    case -ESRCH:
        return "its threads have different seccomp filters";
    case -EACCES:
        return "supervising it would take its privileges away";
    default:
        return "this system forbids seccomp notifications";
    }
}

/* Nothing here may use write or close between the filter's installation and its handover. */
static const char *take_filter(const struct handover *handover, struct sock_filter *steps)
{
    int channel = handover->channel;
    struct handover_greeting greeting = {(uintptr_t)&greeting};
    handover_send(channel, &greeting, sizeof greeting, -1);
    size_t count = handover_receive(channel, steps, FILTER_SIZE, NULL) / sizeof *steps;
    if (!count)
        return "this system does not let a supervisor read its calls";
    int listener = install(handover, &(struct sock_fprog){(unsigned short)count, steps});
    if (listener < 0)
        return explain(listener);
    handover_send(channel, "", 1, listener);
    sys_close(listener);
    return NULL;
}

/* The journal may be out of this process's reach by now, so the supervisor writes to it. */
static bool report(const struct handover *handover, const char *obstacle)
{
    char line[UNSEEN_LINE_CAPACITY];
    program_describe_unseen(line, handover->program, obstacle);
    return handover_send(handover->channel, line, strlen(line) + 1, -1) &&
           handover_receive(handover->channel, line, sizeof line, NULL);
}

enum handover_result handover_complete(const struct handover *handover)
{
    pid_t supervisor = 0;
    long steps =
        SYS(mmap, NULL, FILTER_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const char *obstacle = NO_SUPERVISOR;
    if (handover_receive(handover->channel, &supervisor, sizeof supervisor, NULL) && steps > 0) {
        SYS(prctl, PR_SET_PTRACER, supervisor);
        obstacle = take_filter(handover, (struct sock_filter *)steps);
    }
    enum handover_result result = HANDOVER_DONE;
    if (obstacle)
        result = report(handover, obstacle) ? HANDOVER_FAILED : HANDOVER_UNANSWERED;
    if (steps > 0)
        SYS(munmap, steps, FILTER_SIZE);
    sys_close(handover->channel);
    return result;
}
