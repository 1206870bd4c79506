#include "cli/run/supervisor/stopped_call.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/seccomp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/base/memory.h"
#include "cli/run/supervisor/tracer.h"
#include "sys.h"

#define UNWATCHED_CALL_TIME (2 * NANOS_PER_MILLI)

static int listener;
static int messages;
static bool answers_can_be_lost;
static bool has_landlock;

void calls_start(int listener_fd, int message_pipe)
{
    listener = listener_fd;
    messages = message_pipe;
    answers_can_be_lost = !sys_kernel_is_at_least(6, 18);
}

void calls_note_landlock(void)
{
    has_landlock = true;
}

bool calls_have_landlock(void)
{
    return has_landlock;
}

struct stopped_call *call_new(pid_t thread, const struct rule *rule,
                              const long arguments[CALL_ARGUMENTS])
{
    struct stopped_call *call = memory_zeroed(sizeof *call);
    call->thread = thread;
    call->client = client_of(thread);
    call->rule = rule;
    call->number = rule->number;
    call->working_directory = -1;
    memcpy(call->arguments, arguments, sizeof call->arguments);
    memcpy(call->local, arguments, sizeof call->local);
    return call;
}

static void close_borrowed(struct stopped_call *call)
{
    while (call->borrowed_count)
        descriptor_close(call->borrowed[--call->borrowed_count]);
}

void call_free(struct stopped_call *call)
{
    close_borrowed(call);
    for (size_t i = 0; i < call->block_count; i++)
        free(call->blocks[i]);
    free(call);
}

static void respond(struct stopped_call *call, long result, unsigned flags)
{
    struct seccomp_notif_resp response = {.id = call->id,
                                          .val = result < 0 ? 0 : result,
                                          .error = result < 0 ? (int)result : 0,
                                          .flags = flags};
    ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
    call->is_answered = true;
}

void call_let_go(struct stopped_call *call)
{
    respond(call, 0, SECCOMP_USER_NOTIF_FLAG_CONTINUE);
}

void call_answer(struct stopped_call *call, long result)
{
    respond(call, result, 0);
}

void call_answer_descriptor(struct stopped_call *call, int fd, bool closes_on_exec)
{
    struct seccomp_notif_addfd request = {.id = call->id,
                                          .flags = SECCOMP_ADDFD_FLAG_SEND,
                                          .srcfd = (unsigned)fd,
                                          .newfd_flags = closes_on_exec ? O_CLOEXEC : 0};
    int number = ioctl(listener, SECCOMP_IOCTL_NOTIF_ADDFD, &request);
    if (number < 0) {
        call_answer(call, -errno);
        descriptor_close(fd);
        return;
    }
    call->is_answered = true;
    client_hold(call->client, number, fd);
}

/*
 * In older kernels, a thread that a signal woke just before we took its call drops a quick answer
 * and calls again. A request that it must refuse itself proves that it is past that point.
 */
bool call_commit(struct stopped_call *call)
{
    struct seccomp_notif_addfd impossible = {
        .id = call->id, .flags = SECCOMP_ADDFD_FLAG_SETFD, .srcfd = 0, .newfd = INT_MAX};
    return !answers_can_be_lost || ioctl(listener, SECCOMP_IOCTL_NOTIF_ADDFD, &impossible) == 0 ||
           (errno != ENOENT && errno != ESRCH);
}

bool call_can_stand_in(const struct stopped_call *call)
{
    const struct identity *identity = &call->client->identity;
    if (call->must_be_its_own)
        return false;
    if (call->place_count && !identity->has_our_view)
        return false;
    if (call->is_about_content)
        return identity->has_all_our_rights;
    return identity->has_our_rights && !has_landlock;
}

static long stand_in(const struct stopped_call *call)
{
    const long *local = call->local;
    bool moves = call->working_directory >= 0;
    long result = moves ? SYS(fchdir, call->working_directory) : 0;
    mode_t own_umask = call->place_count ? umask(call->client->identity.umask) : 0;
    if (result == 0)
        result =
            sys_call6(call->number, local[0], local[1], local[2], local[3], local[4], local[5]);
    if (call->place_count)
        umask(own_umask);
    if (moves)
        SYS(chdir, "/");
    return result;
}

/* The program makes the call itself, and stops after it for us to read the result. */
static void watch(struct stopped_call *call)
{
    struct watch watch;
    if (call->may_wait || call->client->resists_watching || !watch_begin(&watch, call->thread)) {
        /* The capture layer then looks at the name, so the call is given a moment. */
        if (call->place_count && !call->change.opens) {
            call_let_go(call);
            sys_sleep(UNWATCHED_CALL_TIME);
        }
        capture_finish(&call->change, CAPTURE_UNKNOWN);
        return;
    }
    call_let_go(call);
    long result = CAPTURE_UNKNOWN, number = -1;
    call->client->resists_watching = !watch_result(&watch, &result);
    if (call->change.opens && result >= 0) {
        number = result;
        result = client_take_descriptor(call->client, (int)number);
        result = result < 0 ? CAPTURE_UNKNOWN : result;
    }
    capture_finish(&call->change, result);
    if (number >= 0 && result >= 0)
        client_hold(call->client, (int)number, (int)result);
    watch_end(&watch);
}

static void drop_messages(void)
{
    char bytes[PIPE_BUF];
    while (read(messages, bytes, sizeof bytes) > 0)
        continue;
}

bool call_perform(struct stopped_call *call, int refused, long *result)
{
    bool lacks_rights = refused == -EACCES || refused == -EPERM;
    if (lacks_rights && call->client->identity.has_more_rights) {
        drop_messages();
        client_report_unseen(call->client, HIDDEN_REASON);
    } else if (refused) {
        client_relay_messages(messages);
        call_answer(call, refused);
    } else if (!call->change.pending) {
        capture_finish(&call->change, CAPTURE_UNKNOWN);
    } else if (!call_commit(call)) {
        capture_finish(&call->change, -EAGAIN);
        call_answer(call, -EAGAIN);
    } else if (call_can_stand_in(call)) {
        *result = stand_in(call);
        capture_finish(&call->change, *result);
        return true;
    } else {
        watch(call);
    }
    return false;
}

void call_conclude(struct stopped_call *call, int refused)
{
    long result;
    if (call_perform(call, refused, &result))
        call_answer(call, result);
}

void call_serve(struct stopped_call *call)
{
    if (call->client)
        call->rule->serve(call);
    /* Before the program goes on: a pipe must end when the program closes it. */
    close_borrowed(call);
    if (!call->is_answered)
        call_let_go(call);
    call_free(call);
}
